"""A benchmark file as rows of numbers, and a cursor that takes them block by block."""

import math
import re
from typing import NamedTuple

from metals.problems.errors import InputError

_NAME = re.compile(r"\s*instance\s+(\S+)\s*", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_FIGURES = re.compile(r"[\W_]*\d[\W\d_]*")  # digits and punctuation


class Row(NamedTuple):
    line: int
    values: list[float]
    title: str | None  # from the latest "instance NAME" line
    closed: bool  # whether it ended with -1 -1, as a job's route does in some files


class MisfitError(InputError):
    """The rows are not in the layout that was tried."""

    def __init__(self, cause: str, fitting: float) -> None:
        super().__init__(cause)
        self.fitting = fitting  # how many rows did fit


def numeric_rows(text: str, source: str) -> tuple[list[Row], list[int]]:
    """Return the rows of numbers, and the lines that were skipped as prose but look like data."""
    rows: list[Row] = []
    doubtful = []
    title = None
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        strange = [word for word in words if not _NUMBER.fullmatch(word)]
        if named := _NAME.fullmatch(line):
            title = named[1]
        elif not words or words[0].startswith("#"):
            continue
        elif not strange:
            closed = len(words) > 2 and words[-2:] == ["-1", "-1"]
            values = [float(word) for word in (words[:-2] if closed else words)]
            for word, value in zip(words, values, strict=False):
                if not 0 <= value < math.inf:
                    raise InputError(f"{source}: line {number}: {word} is not a finite number of 0 or more")
            rows.append(Row(number, values, title, closed))
        elif 2 * len(strange) < len(words):
            if words[0] not in strange:
                raise InputError(f"{source}: line {number}: {strange[0]!r} is not a number")
            doubtful.append(number)
        elif rows and 2 * sum(bool(_FIGURES.fullmatch(word)) for word in words) >= len(words):
            doubtful.append(number)
    return rows, doubtful


class Cursor:
    """One attempt to read the rows. Its notes and its question are told only if the attempt is the one that counts."""

    def __init__(self, rows: list[Row], row_per: str | None) -> None:
        self.rows = rows
        self.row_per = row_per  # "job" or "machine", if the user said what a row of a flow shop's times is for
        self.question: str | None = None
        self.at = 0
        self.notes: list[str] = []

    @property
    def done(self) -> bool:
        return self.at == len(self.rows)

    def peek(self) -> list[float]:
        return [] if self.done else self.rows[self.at].values

    def is_stacked(self) -> bool:
        """Return whether the numbers of jobs and of machines come next, on a line each."""
        return [len(row.values) for row in self.rows[self.at : self.at + 2]] == [1, 1]

    def misfit(self, row: Row, cause: str, *, telling: bool = True) -> MisfitError:
        """Return the error for a wrong number. It is `telling` if the rows taken so far speak for this layout."""
        return MisfitError(f"line {row.line}: {cause}", self.at + 0.5 if telling else self.at - 1)

    def header(self, *widths: int, stacked: bool = False) -> tuple[int, int, int]:
        """Return the line and the numbers of jobs and of machines.

        These open a row of one of the `widths` or, if `stacked`, may have a line each.
        """
        count = 2 if stacked and self.is_stacked() else 1
        line = self.rows[self.at].line
        values = [value for row in self.rows[self.at : self.at + count] for value in row.values]
        if (count == 1 and len(values) not in widths) or not all(map(is_count, values[:2])):
            raise MisfitError(f"line {line}: expected the numbers of jobs and machines", self.at)
        self.at += count
        self._header = line, int(values[0]), int(values[1])
        return self._header

    def take(self, count: int, width: int | None = None) -> list[Row]:
        block = self.rows[self.at : self.at + count]
        for index, row in enumerate(block, self.at):
            if width is not None and len(row.values) != width:
                raise MisfitError(f"line {row.line}: expected {width} numbers, got {len(row.values)}", index)
        if len(block) < count:
            line, jobs, machines = self._header
            raise MisfitError(
                f"ends after line {self.rows[-1].line}, {count - len(block)} rows short of the "
                f"{jobs} jobs x {machines} machines announced on line {line}",
                len(self.rows),
            )
        self.at += count
        return block

    def table(self, count: int, width: int) -> list[list[float]]:
        return [list(row.values) for row in self.take(count, width)]


def is_count(value: float) -> bool:
    return value >= 1 and value.is_integer()
