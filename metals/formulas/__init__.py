"""Closed forms from the lot-streaming literature. docs/formulas.md says what each assumes."""

from metals.formulas.assembly import AssemblyLot
from metals.formulas.benefits import (
    benefit_of_identical_lots,
    benefit_of_one_lot,
    bottleneck_bound,
    bottleneck_estimates,
    mixed_orders,
    mixing_break_even,
    zero_idleness_ratio,
)
from metals.formulas.equal_sublots import OneLot, Weights
from metals.formulas.geometric import three_machine_sizes, two_machine_sizes
from metals.formulas.lot_starts import lot_size_for, lots_started
from metals.operators.rounding import round_forward, round_largest_excess

__all__ = [
    "AssemblyLot",
    "OneLot",
    "Weights",
    "benefit_of_identical_lots",
    "benefit_of_one_lot",
    "bottleneck_bound",
    "bottleneck_estimates",
    "lot_size_for",
    "lots_started",
    "mixed_orders",
    "mixing_break_even",
    "round_forward",
    "round_largest_excess",
    "three_machine_sizes",
    "two_machine_sizes",
    "zero_idleness_ratio",
]
