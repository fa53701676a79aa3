"""metals simulate and metals releases."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from metals.problems.errors import InputError
from metals.problems.records.display import number, printable
from metals.problems.records.files import check_suffix
from metals.studies.cli.options import AsJson, Decimal, Encoding, pairs
from metals.studies.cli.outputs import Out, Outputs, check_output
from metals.studies.cli.reading import Column, Dates
from metals.studies.cli.terminal import print_table
from metals.studies.pictures import FIGURE_SUFFIXES

ShopFile = Annotated[str, Argument(metavar="SHOP", help="The JSON file of a dynamic shop.")]


def simulate(
    shop: ShopFile,
    policy: Annotated[str, Option(help="See `metals engines`.")] = "fifo",
    param: Annotated[list[str] | None, Option(metavar="K=V", help="Set a parameter of the policy.")] = None,
    replications: Annotated[int, Option(help="Independent runs, for confidence intervals.")] = 3,
    seed: int = 0,
    arrivals: Annotated[
        str | None, Option(metavar="FILE", help="A table of the lots that arrive, in place of the shop's own.")
    ] = None,
    column: Column = None,
    dates: Dates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    periods: Annotated[bool, Option("--periods", help="Also print the statistics of each period.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Plot WIP and cycle time: .png, .svg or .pdf.")] = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Run a dynamic shop under one policy."""
    Outputs(out, None, None).check(shop, arrivals)
    if plot:
        check_suffix(plot, FIGURE_SUFFIXES)
        check_output(plot, shop, arrivals)

    from metals import simulation
    from metals.problems.formats.reading import read
    from metals.studies.cli.progress import search_progress
    from metals.studies.cli.summary import print_simulation

    instance = read(shop, arrivals=arrivals, column=column, dates=dates, decimal=decimal, encoding=encoding)
    with search_progress() as callback:
        result = simulation.simulate(
            instance,
            policy=policy,
            parameters=pairs("--param", param),
            seed=seed,
            replications=replications,
            callback=callback,
        )
    try:
        if out:
            result.save(out)
    finally:
        print(result.to_json(), end="") if as_json else print_simulation(result, periods=periods)
    if plot:
        from metals.studies.pictures.courses import plot_simulation
        from metals.studies.pictures.style import save_figure

        save_figure(plot_simulation(result).figure, plot)


def _series(flag: str, given: list[str] | None) -> dict[str, list[float]]:
    try:
        return {name: list(map(float, text.split(","))) for name, text in pairs(flag, given).items()}
    except ValueError:
        raise InputError(f"{flag}: expected NAME=A,B,... with numbers") from None


def releases(
    shop: ShopFile,
    option: Annotated[list[str] | None, Option(metavar="K=V", help="As in periods=14 or integer=true.")] = None,
    fix: Annotated[list[str] | None, Option(metavar="PRODUCT=A,B,...", help="Fix a product's releases.")] = None,
    efficiency: Annotated[
        list[str] | None, Option(metavar="STATION=A,B,...", help="Its efficiency: one share, or one per period.")
    ] = None,
    availability: Annotated[
        list[str] | None, Option(metavar="STATION=A,B,...", help="The share of the time that it is up, likewise.")
    ] = None,
    order: Annotated[
        str | None, Option(metavar="PRODUCT:ITEMS:PERIOD", help="What if this order were due in another period?")
    ] = None,
    seconds: Annotated[float, Option(min=0.001, help="Time limit of each solve.")] = 60,
    as_json: AsJson = False,
) -> None:
    """Plan a dynamic shop's releases and moves with DynaLRP."""
    from dataclasses import asdict
    from functools import partial

    from metals.problems.formats.reading import as_problem
    from metals.simulation import plan_releases

    try:
        name, items, due = order.rsplit(":", 2) if order else ("", "0", "0")
        moved = name, float(items), int(due)
    except ValueError:
        raise InputError(f"--order {order}: expected PRODUCT:ITEMS:PERIOD") from None
    solved = partial(
        plan_releases,
        as_problem(shop),
        options=pairs("--option", option),
        releases=_series("--fix", fix),
        efficiency=_series("--efficiency", efficiency),
        availability=_series("--availability", availability),
        seconds=seconds,
    )
    plan = solved()
    periods = range(1, len(next(iter(plan.releases.values()))) + 1)
    others = [solved(moved_order=(*moved, period)) for period in periods if order]
    what_if = [[period, other.cost, other.costs["backlog"]] for period, other in zip(periods, others, strict=False)]
    if as_json:
        fields = asdict(plan) | {"cost": plan.cost} | ({"what_if": what_if} if order else {})
        json.dump({"format": 1, **fields}, sys.stdout, default=lambda array: array.round(6).tolist())
        return
    parts = ", ".join(f"{kind} {number(round(cost, 2))}" for kind, cost in plan.costs.items())
    print(f"Cost {number(round(plan.cost, 2))}{'' if plan.optimal else ', not proven least'}: {parts}\n")
    totals = [
        sum(plan.stock.values()),
        sum(plan.backlog.values()),
        sum(levels.sum(axis=1) for levels in plan.buffers.values()),
    ]
    columns = zip(periods, *plan.releases.values(), *totals, strict=True)
    rows = ([round(float(value), 1) for value in row] for row in columns)
    print_table(["period", *(f"release {name}" for name in plan.releases), "stock", "backlog", "WIP"], rows)
    busiest = max(plan.utilisation, key=lambda name: plan.utilisation[name].mean())
    print()
    print(printable(f"The busiest is {busiest}, at {plan.utilisation[busiest].mean():.0%} of its planned capacity."))
    if order:
        print()
        print_table(["order due in", "cost", "of which backlog"], ([round(x, 2) for x in row] for row in what_if))
