"""Seeded random instances."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from metals.problems.chromosome import Array
from metals.problems.records.fields import Record, validated
from metals.problems.records.limits import check_operations
from metals.problems.shops.instance import Instance


def _rising(span: tuple[int, int]) -> tuple[int, int]:
    if not 0 <= span[0] <= span[1] <= 10**9:
        raise ValueError(f"must run from low to high within 0 and 10^9, got {span[0]} to {span[1]}")
    return span


Span = Annotated[tuple[int, int], AfterValidator(_rising)]


class Ranges(Record):
    """The ranges of a shop's numbers. Each one's place here picks its random stream, so the order must stay."""

    sizes: Span
    unit_times: Span
    setup_times: Span | None
    changeover_times: Span | None
    transfer_times: Span | None
    releases: Span | None


class _Recipe(Ranges):
    lots: Annotated[int, Field(ge=1, le=100_000)]
    machines: Annotated[int, Field(ge=1, le=1000)]
    seed: Annotated[int, Field(ge=0)]


def generate(
    *,
    lots: int,
    machines: int,
    max_sublots: int = 5,
    seed: int = 0,
    sizes: tuple[int, int] = (10, 40),
    unit_times: tuple[int, int] = (1, 12),
    setup_times: tuple[int, int] | None = None,
    changeover_times: tuple[int, int] | None = None,
    transfer_times: tuple[int, int] | None = None,
    releases: tuple[int, int] | None = None,
    due_times: bool = False,
    rules: Mapping[str, Any] | None = None,
) -> Instance:
    """A flow shop whose numbers are whole and uniform on the given ranges, ends included.

    It has `lots` lots of at most `max_sublots` sublots on `machines` machines, drawn from `seed`.
    `sizes`, `unit_times`, `setup_times`, `changeover_times`, `transfer_times` and `releases` are each a range; the
    last four may be None. `due_times` gives every lot one. `rules` are as in an instance file.
    A due time is the lot's release and its own work, plus a uniform share of the busiest machine's load.
    Each field has its own stream, so adding setups, say, leaves the sizes and unit times as they were.

    >>> len(metals.generate(lots=4, machines=3, setup_times=(5, 20), seed=1).lots)
    4
    """
    spans = {
        "sizes": sizes,
        "unit_times": unit_times,
        "setup_times": setup_times,
        "changeover_times": changeover_times,
        "transfer_times": transfer_times,
        "releases": releases,
    }
    recipe = validated(_Recipe, {"lots": lots, "machines": machines, "seed": seed, **spans}, "generate")

    check_operations(lots * machines * (lots if changeover_times else 1))

    def draw(field: str, *shape: int) -> Array:
        low, high = getattr(recipe, field) or (0, 0)
        rng = np.random.default_rng([seed, lots, machines, list(Ranges.model_fields).index(field)])
        return rng.integers(low, high + 1, shape)

    size, unit, release = draw("sizes", lots), draw("unit_times", lots, machines), draw("releases", lots)
    columns = {"size": size, "unit_times": unit, "release": release}
    if setup_times:
        columns["setup_times"] = draw("setup_times", lots, machines)
    if due_times:
        shares = np.random.default_rng([seed, lots, machines, len(spans)]).random(lots)
        columns["due"] = release + size * unit.sum(axis=1) + np.floor(shares * (size @ unit).max())
    data: dict[str, Any] = {
        "name": f"lots{lots}-machines{machines}-sublots{max_sublots}-seed{seed}",
        "lots": [{field: column[lot].tolist() for field, column in columns.items()} for lot in range(lots)],
    }
    if changeover_times:
        data["changeover_times"] = (draw("changeover_times", machines, lots, lots) * (1 - np.eye(lots))).tolist()
    if transfer_times:
        data["transfer_times"] = draw("transfer_times", machines - 1).tolist()
    return Instance.build(data, "generate", rules=rules, max_sublots=max_sublots)
