"""Machines as cells name them: one under several spellings, or several in one cell."""

import re
from difflib import get_close_matches

from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.sheets import Row
from metals.problems.formats.tables.table import Column, Table, is_blank
from metals.problems.formats.tables.vocabulary import listed, spelling_key, words_of
from metals.problems.records.display import some


def _parts(text: str, *, slash: bool) -> list[str]:
    either = "|".join(sorted(map(re.escape, listed("words", "either"))))
    marks = rf"[,;|\n{'/' * slash}]|\s/\s|\s(?:{either}|{either.upper().removeprefix('O|')})\s"
    # What stands in brackets belongs to the name before it.
    return [part.strip() for part in re.split(rf"(?:{marks})(?![^(]*\))", text) if part.strip()]


class MachineNames:
    """Each machine keeps the name that it was first given."""

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self._respelt: dict[str, str] = {}
        self._cells: dict[tuple[Column, str], list[str]] = {}

    def name(self, text: str) -> str:
        name = self.names.setdefault(spelling_key(text), text)
        if name.casefold() != text.casefold():
            self._respelt[text] = name
        return name

    def in_cell(self, table: Table, row: Row, column: Column, text: str | None = None) -> list[str]:
        """Return the machines that can do a step."""
        text = text or table.text(row, column)
        if text is None or is_blank(text):
            return []
        if (column, text) not in self._cells:
            self._cells[column, text] = list(dict.fromkeys(map(self.name, self._split(table, row, column, text))))
        return self._cells[column, text]

    def _split(self, table: Table, row: Row, column: Column, text: str) -> list[str]:
        parts = _parts(text, slash=True) or [text]
        if column.given == "one_machine" or table.options.shop in ("flow", "assembly"):
            return [text]
        if column.given == "machines" or (len(parts) == 1 and not re.search("[+&]", text)):
            return parts
        others = (part for cell in column.cells if cell != text for part in _parts(text_of(cell), slash=True))
        elsewhere = set(map(spelling_key, others))
        together = re.split(r"\s*[+&]\s*", text)
        if len(together) > 1 and set(map(spelling_key, together)) <= elsewhere:
            cause = f"{text!r} needs several machines at once, which cannot be planned; if either will do, use a comma"
            raise table.error(row, column, cause)
        stem = parts[0].rstrip("0123456789")
        if stem and stem != parts[0] and all(map(str.isdecimal, parts[1:])):  # Mill 1/2
            parts = [parts[0], *(stem + number for number in parts[1:])]
        alike = stem and all(part.rstrip("0123456789") == stem for part in parts)
        if len(parts) > len(_parts(text, slash=False)) and not alike:
            if min(map(len, parts)) < 2:  # M/C 1
                return [text]
            if elsewhere.isdisjoint(map(spelling_key, parts)):
                raise table.question(column, f"is {text!r} a choice of machines, or one?", "machines", "one_machine")
        if len(parts) > 1 and all(len(names) < 2 for names in self._cells.values()):
            table.note(
                f"{text!r} is read as a choice of machines; if it is one name, give {column.flag('one_machine')}"
            )
        return parts

    def tell(self, table: Table) -> None:
        """Say which names were taken as one, and which were not although they are close."""
        if self._respelt:
            table.note(
                f"read as one machine: {some([f'{text!r} as {name!r}' for text, name in self._respelt.items()])}"
            )
        earlier: dict[str, str] = {}
        for name in list(self.names.values())[:200]:
            stem = "".join(word for word in words_of(name) if len(word) > 2 and word.isalpha())
            if stem not in earlier and (near := get_close_matches(stem, earlier, n=1, cutoff=0.85)):
                table.note(f"{earlier[near[0]]!r} and {name!r} are two machines; if they are one, correct the name")
            earlier.setdefault(stem, name)
