"""How tables were understood, column by column."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from metals.problems.formats.tables.headers import ideas_in
from metals.problems.formats.tables.table import Column, Table
from metals.problems.formats.tables.vocabulary import key_of, listed, plain


class Line(NamedTuple):
    column: str
    title: str
    use: str | None  # None if it was left out
    remark: str = ""


@dataclass
class Account:
    tables: dict[str, list[Line]] = field(default_factory=dict)  # by place
    facts: list[str] = field(default_factory=list)

    def add(self, table: Table) -> None:
        """Every column that was not used is also named in a note."""
        sheet = table.sheet
        lines = {
            column.index: Line(sheet.column_name(column.index), column.text, column.use, _remark(column))
            for column in table.columns
        }
        lines |= {index: Line(sheet.column_name(index), "", None, "has no title") for index in table.untitled()}
        self.tables[sheet.place] = [line for _, line in sorted(lines.items())]
        ignored = {column.text for column in table.with_field("ignore")}
        if titles := [
            line.title or line.column for line in self.tables[sheet.place] if not line.use and line.title not in ignored
        ]:
            kept = [column.text for column in table.unused() if column.labels]
            which = ", ".join(kept) if kept != titles else "them" if len(kept) > 1 else "it"
            shown = f"; the dispatch list shows {which}" if kept else ""
            table.note(f"columns not used: {', '.join(titles)}{shown}")
        unnamed = not any(column.use and column.field in ("lot", "product") for column in table.columns)
        for column in table.unused():
            if unnamed and column is table.columns[0] and len(column.cells) == len(sheet.rows) and not column.field:
                table.note(f"if {column.text!r} names the lots, give {column.flag('lot')}")
            if column.given:
                raise table.title_error(column, f"{column.flag(column.given)} has no meaning in a table of this layout")
            if column.has_dates and not column.field and not table.with_field("due"):
                table.note(f"if {column.text!r} says when the lots are due, give {column.flag('due')}")
            counts = not column.field and column.has_amounts and {"count", "apart"} & ideas_in(column.text) == {"count"}
            if column.field == "container" or (counts and not table.with_field("sublot_size", "batch_size")):
                table.note(f"if items move from machine to machine in that number, give {column.flag('sublot_size')}")
            if over := [cell for cell in column.cells if plain(str(cell)) in listed("words", "over")]:
                cause = f"{column.text!r} says {over[0]!r} in some rows, which are planned like the others"
                table.note(f"{cause}; delete those that need no work")
            if column.field == "rank" and column.cells:
                advice = f"if a larger number counts for more, give {column.flag('weight')}"
                advice = advice if column.has_amounts else "a column Weight with numbers would count"
                table.note(f"{column.text!r} is a rank and not a weight, so the plan does not heed it; {advice}")

    def in_brief(self) -> list[str]:
        """Return a line for each table, without the columns whose titles say it all. The machines' stand together."""
        lines = []
        for columns in self.tables.values():
            titles: dict[str, list[str]] = {}
            for line in columns:
                if line.use and key_of(line.title) != key_of(line.use):
                    use = re.sub(r"^(time|setup) on (?!every machine).*?( \([^()]*\))?$", r"machines' \1s\2", line.use)
                    titles.setdefault(use, []).append(line.title)
            if titles:
                lines.append("Columns: " + "; ".join(f"{', '.join(names)} = {use}" for use, names in titles.items()))
        return lines


def _remark(column: Column) -> str:
    if column.use:
        return ""
    if column.field == "ignore":
        return "by --column"
    why = "a rank is not a weight" if column.field == "rank" else column.why_not or ("" if column.cells else "is empty")
    return "; ".join(part for part in (why, "only shown in the dispatch list" * column.labels) if part)
