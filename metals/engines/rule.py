"""Construction rules."""

from typing import Annotated, Literal

from pydantic import Field

from metals.engines.published.rules import Rule, order_by
from metals.engines.published.shop import Lots, needing
from metals.engines.published.sizing import Sizer, needs_sizing
from metals.engines.seeding import neh
from metals.problems.errors import InputError
from metals.registry import Parameters, register_engine
from metals.run import Run


class RuleParameters(Parameters):
    rule: Annotated[Literal["neh", Rule], Field(description="neh, or one of the rules in docs/published.md")] = "neh"
    sizing: Annotated[
        Literal["even", "lp"], Field(description="even sublots, or an LP and then rounding or relax-and-fix")
    ] = "even"


@register_engine("rule", parameters=RuleParameters)
def rule(run: Run, parameters: RuleParameters) -> None:
    """One plan from a construction rule; by default NEH with even sublots."""
    if parameters == RuleParameters():
        neh(run)
        return
    if why := (needs_sizing if parameters.sizing == "lp" else needing(None))(run.problem, run.objectives):
        raise InputError(f"engine rule with rule={parameters.rule} and sizing={parameters.sizing}: {why}")
    lots = Lots(run)
    if parameters.rule == "neh":
        neh(run)
        order = run.best[: len(lots.totals)].astype(int).tolist()
    else:
        order = order_by(parameters.rule, lots)
    run.replace(Sizer(run)(order) if parameters.sizing == "lp" else lots.genes(order, lots.even))
