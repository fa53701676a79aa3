"""The options that say how to read an instance, and metals check."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from metals.problems.records.display import printable
from metals.problems.records.files import check_suffix, write_atomically
from metals.studies.cli.options import Decimal, Encoding, InstanceName, Machines, MaxSublots, Rules, Shop, pairs
from metals.studies.cli.outputs import check_output
from metals.studies.cli.terminal import print_table

if TYPE_CHECKING:
    from metals.problems.formats.tables.account import Account
    from metals.problems.problem import Problem
    from metals.problems.records.documents import Document

MOST_LOTS = 12
Column = Annotated[
    list[str] | None, Option(metavar="FIELD=TITLE", help="The column that holds a field; ignore=TITLE drops one.")
]
Unit = Annotated[
    list[str] | None, Option(metavar="[TITLE=]UNIT", help="The unit of a column, such as min/100, pcs/h or h:mm.")
]
Dates = Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="The order in a date such as 04/01/2027.")]
RowPer = Annotated[str | None, Option(metavar="job|machine", help="What a row is in a square flow-shop file.")]
Routings = Annotated[str | None, Option(metavar="FILE", help="The products' routes, for a table of orders.")]
Begin = Annotated[str | None, Option(metavar="DATE", help='When the plan begins, as in "2027-01-04 06:00".')]
TimeUnit = Annotated[str | None, Option(metavar="UNIT", help="Of the times: seconds, minutes, hours or days.")]
Shift = Annotated[
    list[str] | None, Option(metavar="[MACHINE=]SHIFT", help='When machines work, as in "Mon-Fri 06:00-14:00".')
]
Closed = Annotated[
    list[str] | None, Option(metavar="[MACHINE=]DAY", help="A day without work, or a span FROM..TO with times.")
]


@dataclass(frozen=True)
class ReadingFlags:
    rule: Rules = None
    max_sublots: MaxSublots = None
    shop: Shop = None
    machines: Machines = None
    column: Column = None
    unit: Unit = None
    routings: Routings = None
    begin: Begin = None
    time_unit: TimeUnit = None
    shift: Shift = None
    closed: Closed = None
    dates: Dates = None
    decimal: Decimal = None
    encoding: Encoding = None
    row_per: RowPer = None

    def examine(self, source: str) -> tuple["Document", "Account | None"]:
        from metals.problems.formats.reading import Reading, examine
        from metals.problems.records.fields import validated

        options = asdict(self)
        options["rules"] = pairs("--rule", options.pop("rule"))
        return examine(source, validated(Reading, options, ""))

    def problem(self, source: str, *, as_json: bool = False) -> "Problem":
        """Read the instance and say at once what it holds, so that a wrong column shows before the search."""
        from metals.problems.formats.reading import as_problem

        instance, account = self.examine(source)
        for line in [f"{instance.name}: {instance.heading}", *(account.in_brief() if account else ())]:
            print(printable(line), file=sys.stderr if as_json else sys.stdout, flush=True)
        return as_problem(instance)


def reads_instance(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command all the flags of ReadingFlags, in place of its parameter `reading`."""
    flags = inspect.signature(ReadingFlags).parameters
    parameters = []
    for name, parameter in inspect.signature(command).parameters.items():
        parameters += list(flags.values()) if name == "reading" else [parameter]

    @wraps(command)
    def run(**arguments: Any) -> None:
        reading = ReadingFlags(**{name: arguments.pop(name) for name in flags})
        command(**arguments, reading=reading)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


NO_FLAGS = ReadingFlags()


@reads_instance
def check(
    instance: InstanceName,
    reading: ReadingFlags = NO_FLAGS,
    out: Annotated[Path | None, Option(metavar="INSTANCE.json", help="Save the instance as it was read.")] = None,
) -> None:
    """Show how a file is understood, column by column, and solve nothing."""
    if out:
        check_suffix(out, [".json"])
        check_output(out, instance, reading.routings)
    document, account = reading.examine(instance)
    if out:
        write_atomically(out, document.to_json())
    print(printable(f"{document.name}: {document.heading}"))
    for fact in account.facts if account else ():
        print(printable(fact))
    if begin := getattr(document, "begin", None):
        print(f"The plan begins on {begin:%a %Y-%m-%d at %H:%M}.")
    for place, lines in account.tables.items() if account else ():
        print(f"\n{printable(place)}")
        uses = [line.use or f"left out{': ' * bool(line.remark)}{line.remark}" for line in lines]
        print_table(["where", "title", "read as"], ([*line[:2], use] for line, use in zip(lines, uses, strict=True)))
    _print_shop(document)


def _print_shop(document: "Document") -> None:
    from metals.studies.overview import calendar_rows, lot_rows

    for header, *rows in filter(None, (lot_rows(document, MOST_LOTS), calendar_rows(document))):
        print()
        print_table(header, rows)
    if (more := len(getattr(document, "lots", ())) - MOST_LOTS) > 0:
        print(f"... and {more} more lots; --out saves them all")
