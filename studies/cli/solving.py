"""metals solve and metals evaluate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from metals.problems.errors import InputError, note, unknown
from metals.problems.records.files import check_suffix
from metals.studies.cli.options import AsJson, InstanceName, pairs
from metals.studies.cli.outputs import Gantt, Limits, Out, Outputs, Schedule, Weights, check_output, preferences
from metals.studies.cli.process import ending_like_ctrl_c
from metals.studies.cli.reading import NO_FLAGS, ReadingFlags, reads_instance

if TYPE_CHECKING:
    from metals.problems.problem import Problem
    from metals.result import Result


@reads_instance
def solve(
    instance: InstanceName,
    engine: Annotated[str, Option(help="See `metals engines`.")] = "auto",
    objectives: Annotated[
        str | None, Option(metavar="A,B", help="One objective, several for a front, or A=2,B=5 for a weighted sum.")
    ] = None,
    then: Annotated[
        str | None, Option(metavar="A,B", help="What breaks ties, or none; for auto, ig and bb: tardiness, sublots.")
    ] = None,
    seconds: Annotated[float | None, Option(help="Time budget; 3 if no budget is given.")] = None,
    evaluations: Annotated[int | None, Option(help="Evaluation budget: the result is then repeatable.")] = None,
    seed: int = 0,
    jobs: Annotated[int, Option(help="Cores to search on, under a time budget.")] = 1,
    param: Annotated[list[str] | None, Option(metavar="K=V", help="Set a parameter of the engine.")] = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="An engine and parameters from `metals tune`.")] = None,
    reading: ReadingFlags = NO_FLAGS,
    start: Annotated[Path | None, Option(metavar="PLAN", help="A plan or result to start from.")] = None,
    now: Annotated[
        str | None, Option(metavar="TIME|DATE", help="Plan again: what --start had begun by then stays.")
    ] = None,
    as_json: AsJson = False,
    out: Out = None,
    gantt: Gantt = None,
    schedule: Schedule = None,
    weight: Weights = None,
    limit: Limits = None,
) -> None:
    """Search for the best plan, or for a front. Ctrl-C gives the best so far."""
    parameters = pairs("--param", param)
    if config:
        from metals.studies.running.study_file import read_configuration

        tuned = read_configuration(config)
        if engine not in ("auto", configured := tuned.pop("engine")):
            raise InputError(f"{config}: configures {configured}, not {engine}")
        parameters = tuned | parameters
        engine = configured
    outputs = Outputs(out, gantt, schedule)
    wishes = preferences(weight, limit)
    outputs.check(instance, reading.routings, config)
    problem = reading.problem(instance, as_json=as_json)
    if problem.simulated:
        raise InputError(f"{instance}: is a dynamic shop; run it with `metals simulate`")
    _check_wishes(wishes, problem, engine, objectives, shown := bool(gantt or schedule or not as_json))
    if shown:
        _check_horizon(problem)

    from metals import solving
    from metals.studies.cli.progress import announcing_compilation, search_progress

    # The search takes over the limits on single objectives. One on a weighted sum only helps to choose a plan.
    limits = {name: wishes["limits"].pop(name) for name in list(wishes["limits"]) if "*" not in name}
    with announcing_compilation():
        with ending_like_ctrl_c(), search_progress() as callback:
            result = solving.solve(
                problem,
                engine=engine,
                objectives=objectives,
                then=then,
                seconds=seconds,
                evaluations=evaluations,
                seed=seed,
                parameters=parameters,
                start=start,
                callback=callback,
                jobs=jobs,
                now=now,
                limits=limits,
            )
        _deliver(result, problem, as_json, outputs, wishes)
    if result.stopped == "interrupt":
        raise Exit(130)


@reads_instance
def evaluate(
    instance: InstanceName,
    plan: Annotated[Path, Argument(metavar="PLAN", help="A JSON file with a plan, a solution or a result.")],
    reading: ReadingFlags = NO_FLAGS,
    as_json: AsJson = False,
    out: Out = None,
    gantt: Gantt = None,
    schedule: Schedule = None,
) -> None:
    """Check and time a given plan."""
    outputs = Outputs(out, gantt, schedule)
    outputs.check(instance, reading.routings, plan)
    problem = reading.problem(instance, as_json=as_json)

    from metals import solving

    _deliver(solving.evaluate(problem, plan), problem, as_json, outputs, {})


@reads_instance
def export(
    instance: InstanceName,
    file: Annotated[Path, Argument(metavar="FILE", help="Ends in .mps or .lp.")],
    objective: Annotated[str | None, Option(help="By default makespan.")] = None,
    formulation: Annotated[str | None, Option(metavar="NAME", help="Where a problem has several models.")] = None,
    reading: ReadingFlags = NO_FLAGS,
) -> None:
    """Write the exact model for another solver."""
    check_suffix(file, (".mps", ".lp"))
    check_output(file, instance, reading.routings)
    problem = reading.problem(instance)

    from metals import solving

    solving.export_model(problem, file, objective=objective, formulation=formulation)


def _check_wishes(wishes: dict[str, Any], problem: "Problem", engine: str, objectives: str | None, shown: bool) -> None:
    """Refuse, before the search, a choice of plan that would have no effect."""
    from metals.registry import choose, prepared

    names = choose(engine, problem, objectives)[1]
    reported = [*prepared(problem, names).objectives, *names]
    for name in [*wishes["weights"], *(name for name in wishes["limits"] if "*" in name)]:
        if name not in reported:
            raise InputError(f"--weight or --limit: {unknown('objective', name, reported)}")
    if wishes["weights"] and len(names) == 1:
        raise InputError("--weight chooses from a front, and this search gives one plan; name several --objectives")
    if wishes["weights"] and not shown:
        note("--json prints every plan, whatever --weight says; `metals choose --json` prints one")


def _check_horizon(problem: "Problem") -> None:
    """Refuse, before the search, a shop whose plans all end too late to be shown with dates."""
    from metals.problems.shops.problem import ShopProblem

    if isinstance(problem, ShopProblem) and problem.instance.clock:
        problem.instance.clock.date(problem.lower_bound("makespan") or 0)


def _deliver(result: "Result", problem: "Problem", as_json: bool, outputs: Outputs, wishes: dict[str, Any]) -> None:
    """The files come first, since a pager may hold up the printing. A full disk still leaves the printed answer."""
    from metals.studies.cli.summary import print_summary

    try:
        outputs.write(result, wishes)
    finally:
        if as_json:
            print(result.to_json(), end="")
        elif len(result.objectives) == 1:
            print_summary(result, problem)
        else:
            _print_front(result, problem, wishes)


def _print_front(result: "Result", problem: "Problem", wishes: dict[str, Any]) -> None:
    """If no plan is within the limits, the front is still shown."""
    from metals.studies.cli.summary import print_choice, print_summary

    chosen = result
    try:
        chosen = result.choose(**wishes)
    finally:
        print_summary(result, problem, chosen)
    print()
    print_choice(result, chosen, problem, knee=not wishes["weights"])
