"""The fifteen sequencing rules that Sancar Edis (2009) compares, and Johnson's.

TPT is a lot's total unit time and TPLS that times its size; ORJ rules see unit times, PLS rules whole lots'.
"""

from metals.engines.published.shop import Lots, needing
from metals.engines.published.sizing import OrderSizer, needs_sizing
from metals.engines.rule import Rule, RuleParameters
from metals.operators import sequencing
from metals.problems.errors import InputError
from metals.run import Run


def construct(run: Run, parameters: RuleParameters) -> None:
    """Run the engine `rule`, with a rule or a sizing that is for flow shops."""
    if why := (needs_sizing if parameters.sizing == "lp" else needing(None))(run.problem, run.objectives):
        raise InputError(f"engine rule with rule={parameters.rule} and sizing={parameters.sizing}: {why}")
    lots = Lots(run)
    if parameters.rule == "neh":
        run.moves.construct()
        order = run.best[: len(lots.totals)].astype(int).tolist()
    else:
        order = order_by(parameters.rule, lots)
    run.replace(OrderSizer(run)(order) if parameters.sizing == "lp" else lots.genes(order, lots.even))


def order_by(rule: Rule, lots: Lots) -> sequencing.Order:
    name, weighing = rule.partition("-")[0], rule.rpartition("-")[2]
    times = lots.times * lots.totals[:, None] if weighing in ("tpls", "pls") else lots.times
    counts = lots.splits["most"]
    if name in ("spt", "lpt"):
        return sequencing.rising(times.sum(axis=1) * (1 if name == "spt" else -1))
    if name in ("palmer", "gupta"):
        return (sequencing.palmer if name == "palmer" else sequencing.gupta)(times)
    if name == "bmi":
        return sequencing.bmi_sketch(times, lots.totals, counts)
    if name == "johnson":
        if times.shape[1] != 2:
            raise InputError("rule=johnson needs two machines")
        return sequencing.streamed_johnson(times, lots.setups, lots.totals)
    # The remaining rules judge an order by its makespan with equal, real-valued sublots.
    makespans = lots.makespans([[total / count] * count for total, count in zip(lots.totals, counts, strict=True)])
    if name == "cds":
        return sequencing.cds(times, makespans)
    return sequencing.insertion(sequencing.rising(times.sum(axis=1) * (-1 if "-d-" in rule else 1)), makespans)
