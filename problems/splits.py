"""The ways in which a total may be split into parts."""

import math
from dataclasses import dataclass, replace

from metals.problems.errors import InputError
from metals.problems.records import tidy

# A continuous part in use is at least this share of its total, so that "in use" has a meaning.
LEAST_SHARE = 1e-7
SAME_BOUNDARY = 1e-6  # of a continuous total: cumulative parts this close count as equal
_SLACK = 1e-9


@dataclass(frozen=True)
class Split:
    """`total` goes into `fewest` to `most` parts, each between `smallest` and `largest`.

    `whole` parts are integers. `equal` parts have one size, but for a smaller last one when they are
    whole or when `pinned` fixes that size. With several `stages`, the total is split anew at each.
    """

    total: float
    most: int
    fewest: int = 1
    smallest: float = 0.0
    largest: float = math.inf
    whole: bool = True
    equal: bool = False
    pinned: float = 0.0
    stages: int = 1

    def tightened(self) -> "Split":
        """The same splits under the tightest limits. Raises InputError if there is none."""
        smallest = max(self.smallest, LEAST_SHARE * self.total)
        largest = min(self.largest, self.total)
        if self.whole:
            smallest, largest = max(1, math.ceil(self.smallest)), math.floor(largest)
        if smallest > largest:
            raise self._impossible()
        fewest = max(self.fewest, count_at(self.total, largest))
        most = min(self.most, math.floor(self.total / smallest + _SLACK))
        if self.pinned:
            size = min(self.pinned, self.total)
            count = count_at(self.total, size)
            rest = self.total - (count - 1) * size
            if not fewest <= count <= most or size > largest or rest < smallest * (1 - _SLACK):
                raise self._impossible()
            fewest = most = count
        elif self.equal and self.whole:
            # Some counts cannot be had: 6 items make 3 or 6 equal sublots, never 4.
            while most >= fewest and self.total - (most - 1) * math.ceil(self.total / most) < smallest:
                most -= 1
        if fewest > most:
            raise self._impossible()
        pinned = min(self.pinned, self.total)
        return replace(self, fewest=fewest, most=most, smallest=smallest, largest=largest, pinned=pinned)

    def _impossible(self) -> InputError:
        count = f"exactly {self.most}" if self.fewest == self.most else f"at most {self.most}"
        kind = ("equal " if self.equal else "") + ("discrete" if self.whole else "continuous")
        limits = [
            f"{name} {tidy(limit)}"
            for name, limit in [
                ("sublot_size", self.pinned),
                ("min_sublot_size", self.smallest),
                ("max_sublot_size", self.largest),
            ]
            if 0 < limit < math.inf
        ]
        return InputError(
            f"size {tidy(self.total)} cannot be split into {count} {kind} sublots (max_sublots)"
            + (f" with {' and '.join(limits)}" if limits else "")
        )


def count_at(total: float, size: float) -> int:
    """How many parts of `size`, the last perhaps smaller, make up `total`."""
    return max(1, math.ceil(min(total / size, 2**53) - _SLACK))
