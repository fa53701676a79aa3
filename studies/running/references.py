"""Values from elsewhere that a study is measured against: best-known values, and the results of papers."""

import csv
import io
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from metals.problems.errors import InputError, note, unknown
from metals.problems.formats.tables.numbers import readings
from metals.problems.formats.text import decoded, read_bytes
from metals.problems.objectives.sums import weights_of
from metals.problems.records.limits import LARGEST_NUMBER
from metals.studies.running.cases import Case


class PublishedRun(NamedTuple):
    label: str
    source: str
    instance: str
    seed: int | None
    front: list[list[float]]  # a single point if the study has one objective


class ValueRow(NamedTuple):
    number: int
    cells: dict[str, str]  # by the title of the column


def with_best_known(cases: Sequence[Case], path: Path, objective: str) -> list[Case]:
    """Return the cases with the file's values, which outrank the catalogue's."""
    table = ValueTable(path, [objective], optional="source")
    names = Names(cases)
    given: dict[str, Case] = {}
    strangers = []
    for line in table.lines:
        if isinstance(case := names.find(line.cells["instance"]), str):
            strangers.append(table.error(line, case))
        elif case.label in given:
            raise table.error(line, f"{case.label} has a value already")
        else:
            (value,) = table.values(line)
            sources = case.sources | {objective: line.cells.get("source") or path.name}
            given[case.label] = replace(case, best_known=case.best_known | {objective: value}, sources=sources)
    cases = [given.get(case.label, case) for case in cases]
    # One file may serve several studies. But if an instance is left without a value, a name may be misspelt.
    if strangers and not (given and all(objective in case.best_known for case in cases)):
        raise strangers[0]
    if strangers:
        note(f"{path}: {len(strangers)} of its {len(table.lines)} rows are about instances that the study lacks")
    return cases


def published_runs(
    label: str, path: Path, source: str | None, cases: Sequence[Case], objectives: Sequence[str]
) -> list[PublishedRun]:
    """Rows that share an instance and a seed are the points of one front."""
    table = ValueTable(path, objectives, optional="seed")
    names = Names(cases)
    fronts: dict[tuple[str, int | None], list[list[float]]] = defaultdict(list)
    for line in table.lines:
        if isinstance(case := names.find(line.cells["instance"]), str):
            raise table.error(line, case)
        front = fronts[case.label, table.seed(line)]
        if front and len(objectives) == 1:
            raise table.error(line, f"{case.label} has a value already; tell its runs apart in a column `seed`")
        front.append(table.values(line))
    covered = {instance for instance, _ in fronts}
    if lacking := [case.label for case in cases if case.label not in covered]:
        listed = ", ".join(lacking[:5]) + (", ..." if len(lacking) > 5 else "")
        raise InputError(f"{path}: has no value for {listed}; ranks need one for every instance of the study")
    return [PublishedRun(label, source or path.name, *run, front) for run, front in fronts.items()]


class Names:
    """This finds an instance by its label or, in any case of letters, by its file's or its catalogue name."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self._cases = {case.label: case for case in cases}
        self._similar: dict[str, set[str]] = defaultdict(set)
        for case in cases:
            for name in filter(None, [case.label, case.known_as]):
                self._similar[self._bare(name)].add(case.label)

    @staticmethod
    def _bare(name: str) -> str:
        return re.sub(r"^.*[/\\]|\.[a-z]+$", "", unicodedata.normalize("NFC", name).casefold())

    def find(self, name: str) -> Case | str:
        """Return the case of this name, or else say why there is none."""
        labels = {name} if name in self._cases else self._similar.get(self._bare(name), set())
        if len(labels) > 1:
            return f"{name!r} could be any of {', '.join(sorted(labels)[:5])}"
        return self._cases[min(labels)] if labels else unknown("instance", name, self._cases)


class ValueTable:
    """A CSV file with a column `instance` and one for each objective.

    A single objective's may be titled `value`. A weighted sum may have a column for each summand instead.
    """

    def __init__(self, path: Path, objectives: Sequence[str], optional: str) -> None:
        self._path = path
        self._delimiter, header, rows = _rows(path)
        titles = [_title(cell) for cell in header]
        self._weights = [_weights(name, titles, alone=len(objectives) == 1) for name in objectives]
        self._columns = list(dict.fromkeys(column for weights in self._weights for column in weights))
        for name in self._columns:
            if name not in titles:
                raise InputError(f"{path}: has no column {name!r}, only {', '.join(filter(None, header))}")
        used = ["instance", optional, *self._columns]
        for name in used:
            if titles.count(name) > 1:
                raise InputError(f"{path}: has two columns {name!r}")
        if unused := [cell for cell, title in zip(header, titles, strict=True) if cell and title not in used]:
            note(f"{path}: the study has no use for the column{'s' * (len(unused) > 1)} {', '.join(unused)}")
        self.lines = [self._line(number, cells, titles) for number, cells in rows]
        if not self.lines:
            raise InputError(f"{path}: has no rows below its header")
        # A number that can be read in only one way, such as 7,5, tells what 1,278 means.
        found = (readings(line.cells[name]) for line in self.lines for name in self._columns)
        self._marks = {mark for ways in found if len(ways) == 1 for mark in ways}

    def _line(self, number: int, cells: list[str], titles: list[str]) -> ValueRow:
        line = ValueRow(number, dict.fromkeys(titles, "") | dict(zip(titles, cells, strict=False)))
        untitled = [cell for index, cell in enumerate(cells) if index >= len(titles) or not titles[index]]
        if any(untitled[1:] if not titles[0] else untitled):  # pandas writes its index first, without a title
            raise self.error(line, f"has a cell under no title; does a number hold a {self._delimiter!r}?")
        return line

    def error(self, line: ValueRow, cause: str) -> InputError:
        return InputError(f"{self._path}: line {line.number}: {cause}")

    def seed(self, line: ValueRow) -> int | None:
        if "seed" not in line.cells:
            return None
        if not (whole := re.fullmatch(r"(\d{1,18})([.,]0)?", line.cells["seed"])):
            raise self.error(line, f"the seed must be a whole number, got {line.cells['seed']!r}")
        return int(whole[1])

    def values(self, line: ValueRow) -> list[float]:
        return [sum(weight * self._number(line, name) for name, weight in parts.items()) for parts in self._weights]

    def _number(self, line: ValueRow, column: str) -> float:
        text = line.cells[column]
        if not text:
            raise self.error(line, f"the {column} of {line.cells['instance']} is missing")
        ways = readings(text)
        if not ways or max(map(abs, ways.values())) > LARGEST_NUMBER**2:
            raise self.error(line, f"the {column} of {line.cells['instance']} is not a number: {text[:60]!r}")
        if len(set(ways.values())) == 1:
            return min(ways.values())
        if len(self._marks) == 1:
            return ways[min(self._marks)]
        if "." in text and self._delimiter == "," and not self._marks:
            return ways["."]
        small, large = sorted(ways.values())
        raise self.error(line, f"{text!r} could be {small:g} or {large:g}; write {large:g}, or add a 0 to the decimals")


def _weights(objective: str, titles: Sequence[str], alone: bool) -> dict[str, float]:
    """Return the columns that an objective is the sum of, with their weights."""
    if _title(objective) in titles:
        return {_title(objective): 1}
    if alone and "value" in titles:
        return {"value": 1}
    return {_title(name): weight for name, weight in weights_of(objective).items() if weight}


def _title(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.casefold())


def _rows(path: Path) -> tuple[str, list[str], list[tuple[int, list[str]]]]:
    """Return the delimiter, the header, and the rows below it that are not empty, each with its line's number."""
    text = decoded(read_bytes(path), str(path))
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"{path}: line {reader.line_num}: {error}; is a quotation mark left open?") from None
        for index, (_, cells) in enumerate(rows):
            if len(cells) > 1 and "instance" in map(_title, cells):
                return delimiter, cells, [(number, row) for number, row in rows[index + 1 :] if any(row)]
    raise InputError(f"{path}: has no header with a column `instance` and one of values")
