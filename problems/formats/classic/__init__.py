"""The benchmark layouts in circulation, recognised by their content. Jobs become lots of one item.

Each instance opens with its numbers of jobs and machines, and lines of prose are skipped. A layout fits a file
only if it accounts for every number in it, so few files fit two.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from metals.problems.errors import InputError, note
from metals.problems.formats.classic import flow, job
from metals.problems.formats.classic.rows import Cursor, MisfitError, Row, numeric_rows
from metals.problems.formats.options import Reading


class Layout(NamedTuple):
    shop: str
    meaning: str
    read: Callable[[Cursor], dict[str, Any]]


class Fit(NamedTuple):
    layout: Layout
    titles: list[str | None]
    instances: list[dict[str, Any]]
    cursor: Cursor  # with its notes and its question


# Of two that fit, the earlier is taken.
LAYOUTS = (
    Layout("flow", "a flow shop", flow.flow_shop),
    Layout("hybrid", "a hybrid flow shop", flow.hybrid_shop),
    Layout("flow", "a flow shop with due dates", flow.with_due_dates),
    Layout("job", "a job shop", job.pairs),
    Layout("job", "a job shop in two tables", job.two_tables),
    Layout("job", "a flexible job shop", job.alternatives),
    Layout("job", "a flexible job shop with a row per step", job.time_matrix),
    Layout("job", "a job shop whose routes differ in length", job.uneven_pairs),
)


def parse_classic(text: str, source: str, stem: str, reading: Reading) -> list[dict[str, Any]]:
    """Return the JSON data of every instance in the text. The options `shop` and `row_per` settle doubts."""
    if reading.decimal == ",":
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    rows, doubtful = numeric_rows(text, source)
    if not rows:
        raise InputError(
            f"{source}: holds no instance: expected JSON, a table with a `size` column, or a benchmark layout"
        )
    skipped = _skipped(text, doubtful)
    try:
        layout, titles, instances, cursor = _best_fit(rows, reading.shop, reading.row_per)
    except MisfitError as error:
        raise InputError("; ".join([f"{source}: {error}", *skipped])) from None
    if cursor.question:
        raise InputError(f"{source}: {cursor.question}")
    if layout is not LAYOUTS[0]:
        reading.note_unused(source, layout.meaning, "row_per")
    for message in (*skipped, *cursor.notes):
        note(f"{source}: {message}")
    if not all(titles) or len(set(titles)) < len(titles):
        titles = [stem] if len(titles) == 1 else [f"{stem}-{index + 1}" for index in range(len(titles))]
    return [{"name": title, **data} for title, data in zip(titles, instances, strict=True)]


def _skipped(text: str, lines: list[int]) -> list[str]:
    if not lines:
        return []
    words = text.split("\n")[lines[0] - 1].strip()[:40]
    others = f", like {len(lines) - 1} more," if len(lines) > 1 else ""
    return [f"line {lines[0]} ({words!r}){others} was skipped as prose, though it holds numbers"]


def _best_fit(rows: list[Row], shop: str | None, row_per: str | None) -> Fit:
    """If no layout fits, the error is that of the layout which explains the most rows."""
    # A flow shop can be read as any other shop, and a hybrid shop as a job shop.
    allowed = {None: ("hybrid", "job"), "job": ("hybrid", "job"), "hybrid": ("hybrid",)}.get(shop, ())
    fits: list[Fit] = []
    misfits = []
    barred: list[Fit] = []
    for layout in LAYOUTS[-1:] if any(row.closed for row in rows) else LAYOUTS:
        # Pairs of any number add nothing to a flow shop or to whole routes.
        if layout.read is job.uneven_pairs and any(fit.layout.read in (flow.flow_shop, job.pairs) for fit in fits):
            continue
        try:
            (fits if layout.shop in ("flow", *allowed) else barred).append(_fit(Cursor(rows, row_per), layout))
        except MisfitError as misfit:
            misfits.append((misfit, layout))
    if barred and not fits:
        raise MisfitError(f"holds {barred[0].layout.meaning}, which cannot be read with --shop {shop}", len(rows))
    if not fits:
        error, layout = max(misfits, key=lambda pair: (pair[0].fitting, pair[1].shop == shop))
        guess = f", if this is {layout.meaning}" if error.fitting and layout is not LAYOUTS[0] else ""
        raise MisfitError(f"{error}{guess}", error.fitting)
    if fits[0].layout is LAYOUTS[0]:  # pairs whose machines all come in order add nothing to a flow shop
        fits = [fit for fit in fits if fit.layout.read is not job.pairs]
    chosen = next((fit for fit in fits if fit.layout.shop == shop), fits[0])
    notes = chosen.cursor.notes
    for other in (fit.layout for fit in fits if fit is not chosen):
        if other.shop == chosen.layout.shop:
            notes.append(f"was read as {chosen.layout.meaning}, but could be {other.meaning}")
        elif not shop:
            notes.append(f"was read as {chosen.layout.meaning}; for {other.meaning}, give --shop {other.shop}")
    return chosen


def _fit(cursor: Cursor, layout: Layout) -> Fit:
    fit = Fit(layout, [], [], cursor)
    while not cursor.done:
        fit.titles.append(cursor.rows[cursor.at].title)
        fit.instances.append(layout.read(cursor))
    return fit
