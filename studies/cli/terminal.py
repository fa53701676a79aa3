"""Text for people at a terminal."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from metals.problems.records.display import number, printable

if TYPE_CHECKING:
    from rich.console import Console


def console(*, stderr: bool = False) -> "Console":
    """A console that reads no markup: a lot named [red] is a name."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    return f"{seconds:.0f} s" if seconds < 120 else f"{minutes} min" if minutes < 120 else f"{seconds / 3600:.1f} h"


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str | float | None]], right: Sequence[bool] = ()
) -> None:
    """Columns of numbers align right, unless `right` says which do. None leaves a cell empty."""
    from rich import box
    from rich.table import Table

    body = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, title in enumerate(header):
        numeric = right[column] if right else any(isinstance(row[column], int | float) for row in body)
        table.add_column(printable(title), justify="right" if numeric else "left", overflow="fold")
    for row in body:
        table.add_row(*(number(cell) if isinstance(cell, int | float) else printable(cell or "") for cell in row))
    screen = console()
    if not screen.is_terminal:
        screen.width = 160
    screen.print(table)
