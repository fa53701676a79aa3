"""The exact model on HiGHS, warm-started by our search; and sizing for a fixed order."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from metals.budget import Stop
from metals.engines import exact
from metals.problems.capabilities import check_formulation, model_of
from metals.problems.errors import InputError
from metals.registry import Parameters, register_engine, run_part, searcher_for
from metals.run import Run


class MilpParameters(Parameters):
    search: Annotated[float, Field(ge=0, le=0.9, description="share of the budget for finding a warm start")] = 0.1
    formulation: Annotated[str | None, Field(description="where a problem has several models")] = None
    keep_order: Annotated[bool, Field(description="keep the order of the starting plan, and only size it")] = False
    sizing: Annotated[
        Literal["exact", "lp", "forward", "largest_excess", "relax_and_fix"],
        Field(description="exact, or for a kept order: lp, forward, largest_excess, relax_and_fix"),
    ] = "exact"

    @model_validator(mode="after")
    def _order_is_kept(self) -> "MilpParameters":
        if self.sizing != "exact" and not self.keep_order:
            raise ValueError(f"sizing={self.sizing} is for a fixed order; add keep_order=true")
        return self


@register_engine("milp", parameters=MilpParameters, needs=exact.needs_model)
def milp(run: Run, parameters: MilpParameters) -> None:
    """Mixed-integer programming on HiGHS, with a proof or a bound. A node counts as an evaluation."""
    problem = run.problem
    check_formulation(problem, parameters.formulation)
    if parameters.keep_order and not run.has_start:
        raise InputError("engine milp: keep_order needs a starting plan (--start)")
    if parameters.sizing != "exact":
        run_part("milp", run, parameters)
        return
    if parameters.search and not parameters.keep_order:
        engine = searcher_for(run.problem)
        with run.portion(parameters.search, evaluations=exact.LONGEST_WARM_UP):
            engine.search(run, engine.settings({"enumeration": 0} if engine.name == "ig" else None))

    model = model_of(problem, run.objectives[0], parameters.formulation)
    if parameters.keep_order:
        model.keep_order(problem.decode(run.best))
    if not exact.optimise(run, model, restricted=parameters.keep_order):
        raise Stop("evaluations" if run.seconds_left == float("inf") else "seconds")
