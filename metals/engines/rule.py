"""Construction rules."""

from typing import Annotated, Literal

from pydantic import Field

from metals.registry import Parameters, register_engine, run_part
from metals.run import Run

Rule = Literal[
    "spt-tpt", "spt-tpls", "lpt-tpt", "lpt-tpls", "palmer-orj", "palmer-pls", "gupta-orj", "gupta-pls", "cds-orj",
    "cds-pls", "neh-d-tpt", "neh-d-tpls", "neh-i-tpt", "neh-i-tpls", "bmi", "johnson",
]  # fmt: skip


class RuleParameters(Parameters):
    rule: Annotated[Literal["neh", Rule], Field(description="neh, or one of the rules in docs/published.md")] = "neh"
    sizing: Annotated[
        Literal["even", "lp"], Field(description="even sublots, or an LP and then rounding or relax-and-fix")
    ] = "even"


@register_engine("rule", parameters=RuleParameters)
def rule(run: Run, parameters: RuleParameters) -> None:
    """One plan from a construction rule; by default NEH with even sublots."""
    if parameters == RuleParameters():
        run.moves.construct()
    else:
        run_part("rule", run, parameters)
