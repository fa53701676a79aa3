"""The files that a command may write about a result, and the choice of a plan from a front."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from metals.problems.errors import InputError
from metals.problems.records.files import check_not_misleading, check_suffix, check_writable
from metals.studies.cli.options import pairs
from metals.studies.pictures import GANTT_SUFFIXES
from metals.studies.spreadsheets import TABLE_SUFFIXES

if TYPE_CHECKING:
    from metals.result import Result

Out = Annotated[Path | None, Option(metavar="RESULT.json", help="Save the result.")]
Gantt = Annotated[Path | None, Option(metavar="FILE", help="Write a Gantt chart: .html, .png, .svg or .pdf.")]
Schedule = Annotated[Path | None, Option(metavar="FILE", help="Write the dispatch lists: .csv or .xlsx.")]
Weights = Annotated[
    list[str] | None, Option("--weight", metavar="OBJECTIVE=W", help="Choose from a front by weights, not its knee.")
]
Limits = Annotated[
    list[str] | None,
    Option("--limit", metavar="OBJECTIVE=[LOW:]HIGH", help="Keep to the plans within this limit."),
]


def check_output(path: Path, *inputs: str | Path | None) -> None:
    """Refuse a file that cannot be written or is an input. Call it before the work, so that none is wasted."""
    check_writable(path)
    for name in map(str, filter(None, inputs)):
        file = Path(name if os.path.exists(name) else name.rpartition(":")[0])  # noqa: PTH110 - it bears any name
        # Names do not tell: there are links, and Windows and macOS ignore letter case.
        if path.is_file() and os.path.isfile(file) and path.samefile(file):  # noqa: PTH113
            raise InputError(f"{path}: is an input of this command, and would be lost; choose another name")


@dataclass(frozen=True)
class Outputs:
    out: Path | None
    gantt: Path | None
    schedule: Path | None

    def check(self, *inputs: str | Path | None) -> None:
        if self.out:
            advice = "end the name in .json; tables and charts have options of their own (see --help)"
            check_not_misleading(self.out, "JSON", [".json"], advice)
        if self.gantt:
            check_suffix(self.gantt, GANTT_SUFFIXES)
        if self.schedule:
            check_suffix(self.schedule, TABLE_SUFFIXES)
        for path in filter(None, (self.out, self.gantt, self.schedule)):
            check_output(path, *inputs)

    def write(self, result: "Result", wishes: dict[str, Any]) -> None:
        """Save the result, and draw the plan that `wishes` choose from it. A file that fails costs no other."""
        try:
            if self.out:
                result.save(self.out)
        finally:
            self._draw(result.choose(**wishes))

    def _draw(self, chosen: "Result") -> None:
        try:
            if self.schedule:
                from metals.studies.schedules import write_schedule

                write_schedule(chosen, self.schedule)
        finally:
            if self.gantt:
                from metals.studies.pictures.plots import write_gantt

                write_gantt(chosen, self.gantt)


def preferences(weight: list[str] | None, limit: list[str] | None) -> dict[str, Any]:
    """Return the arguments of Result.choose."""
    from metals.choice import check_preferences

    def number(flag: str, name: str, text: str) -> float:
        try:
            return float(text)
        except ValueError:
            raise InputError(f"{flag} {name}: {text!r} is not a number") from None

    def listed(flag: str, given: list[str] | None) -> dict[str, str]:
        return pairs(flag, [part for item in given or () for part in item.split(",")])

    limits: dict[str, Any] = {
        name: tuple(number("--limit", name, end) if end else None for end in text.rpartition(":")[::2])
        for name, text in listed("--limit", limit).items()
    }
    weights = {name: number("--weight", name, text) for name, text in listed("--weight", weight).items()}
    check_preferences(weights, limits)
    return {"weights": weights, "limits": limits}
