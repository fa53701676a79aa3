"""metals solve and metals evaluate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from metals.problems.errors import InputError
from metals.problems.files import check_writable
from metals.studies.cli.options import AsJson, InstanceName, MaxSublots, Rules, pairs

if TYPE_CHECKING:
    from metals.problems.problem import Problem
    from metals.result import Result

Out = Annotated[Path | None, Option(metavar="RESULT.json", help="Save the result.")]


def solve(
    instance: InstanceName,
    engine: Annotated[str, Option(help="See `metals engines`.")] = "auto",
    objectives: Annotated[str | None, Option(metavar="A,B", help="One objective, or several for a front.")] = None,
    seconds: Annotated[float | None, Option(help="Time budget; 3 if no budget is given.")] = None,
    evaluations: Annotated[int | None, Option(help="Evaluation budget: the result is then repeatable.")] = None,
    seed: int = 0,
    jobs: Annotated[int, Option(help="Cores to search on, under a time budget.")] = 1,
    param: Annotated[list[str] | None, Option(metavar="K=V", help="Set a parameter of the engine.")] = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="An engine and parameters from `metals tune`.")] = None,
    rule: Rules = None,
    max_sublots: MaxSublots = None,
    start: Annotated[Path | None, Option(metavar="PLAN", help="A plan or result to start from.")] = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Search for the best plan, or for a front. Ctrl-C gives the best so far."""
    parameters = pairs("--param", param)
    if config:
        from metals.studies.running.study_file import read_configuration

        parameters = read_configuration(config) | parameters
        if engine not in ("auto", configured := parameters.pop("engine")):
            raise InputError(f"{config}: configures {configured}, not {engine}")
        engine = configured
    problem = _prepare(instance, rule, max_sublots, out)

    from metals import solving
    from metals.studies.cli.progress import announcing_compilation, search_progress
    from metals.studies.cli.terminal import console

    if jobs > 1 and evaluations is not None:
        console(stderr=True).print("An evaluation budget runs on one core, so that the seed decides the result.")
    with announcing_compilation():
        with search_progress() as callback:
            result = solving.solve(
                problem,
                engine=engine,
                objectives=objectives,
                seconds=seconds,
                evaluations=evaluations,
                seed=seed,
                parameters=parameters,
                start=start,
                callback=callback,
                jobs=jobs,
            )
        _deliver(result, problem, as_json, out)
    if result.stopped == "interrupt":
        raise Exit(130)


def evaluate(
    instance: InstanceName,
    plan: Annotated[Path, Argument(metavar="PLAN", help="A JSON file with a plan, a solution or a result.")],
    rule: Rules = None,
    max_sublots: MaxSublots = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Check and time a given plan."""
    problem = _prepare(instance, rule, max_sublots, out)

    from metals import solving

    _deliver(solving.evaluate(problem, plan), problem, as_json, out)


def _prepare(instance: str, rule: list[str] | None, max_sublots: int | None, out: Path | None) -> "Problem":
    from metals.problems.readers import read
    from metals.problems.shops import as_problem

    if out:
        check_writable(out)
    return as_problem(read(instance, rules=pairs("--rule", rule), max_sublots=max_sublots))


def _deliver(result: "Result", problem: "Problem", as_json: bool, out: Path | None) -> None:
    from metals.studies.cli.summary import print_summary

    try:
        if out:
            result.save(out)
    finally:  # a full disk must not cost the user the answer
        if as_json:
            print(result.to_json(), end="")
        else:
            print_summary(result, problem)
