"""Gene blocks: how a Problem describes its chromosome to the operators.

A chromosome is one row of float64, the blocks laid end to end. A batch is a matrix of such rows.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metals.problems.errors import InputError
from metals.problems.records.fields import tidy

Array = NDArray[Any]

# A continuous part in use is at least this share of its total, so that "in use" has a meaning.
LEAST_SHARE = 1e-7
SAME_BOUNDARY = 1e-6  # of a continuous total: cumulative parts this close count as equal
_SLACK = 1e-9

# A Split as compiled code reads it. Its parts are the `most` genes from `start`, for each stage in turn.
SPLIT = np.dtype(
    [
        ("start", np.int64),
        ("most", np.int64),
        ("stages", np.int64),
        ("fewest", np.int64),
        ("first_choice", np.int64),  # of the genes in a Choices block that go with it
        ("choices", np.int64),
        ("total", np.float64),
        ("smallest", np.float64),
        ("largest", np.float64),
        ("pinned", np.float64),
        ("whole", np.bool_),
        ("equal", np.bool_),
    ],
    align=True,
)


class Permutation:
    """An order of the items 0 to `length` - 1. Construction takes them as listed in `priority`.

    >>> metals.Permutation(3, priority=[2, 0, 1]).length
    3
    """

    def __init__(self, length: int, *, priority: Sequence[int] | None = None) -> None:
        self.length = length
        self.priority = np.arange(length) if priority is None else np.asarray(priority)
        if not np.array_equal(np.sort(self.priority), np.arange(length)):
            raise InputError(f"priority must list each of the {length} items once")


@dataclass(frozen=True)
class Split:
    """`total` goes into `fewest` to `most` parts, each between `smallest` and `largest`.

    `whole` parts are integers. `equal` parts have one size, but for a smaller last one when they are
    whole or when `pinned` fixes that size. With several `stages`, the total is split anew at each.

    >>> metals.Split(10, most=5, smallest=3).tightened().most
    3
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


def even_sizes(count: int, split: Any) -> list[float]:
    """Return the genes of a SPLIT with `count` even sublots, or with the next count that is possible."""
    total, smallest, pinned = (float(split[field]) for field in ("total", "smallest", "pinned"))
    whole = split["whole"]
    if whole and not split["equal"]:
        sizes = [(total + index) // count for index in range(count)]
    else:
        while whole and not pinned and total - (count - 1) * math.ceil(total / count) < smallest:
            count += 1  # some counts cannot be had: 6 items make 3 or 6 equal sublots, never 4
        common = pinned or (math.ceil(total / count) if whole else total / count)
        sizes = [common] * (count - 1) + [total - (count - 1) * common]
    return sizes + [0.0] * (split["most"] - count)


class Sizes:
    """For each of the `splits`, `most` genes that sum to its total: the parts in use, then zeros.

    >>> metals.Sizes([metals.Split(10, most=3), metals.Split(8, most=2)]).length
    5
    """

    def __init__(self, splits: Sequence[Split]) -> None:
        self.splits = [split.tightened() for split in splits]
        self.length = sum(split.most * split.stages for split in self.splits)

    def table(self, offset: int) -> Array:
        """The splits as SPLIT records, for a block that starts at gene `offset`."""
        starts = accumulate((split.most * split.stages for split in self.splits), initial=offset)
        rows = [
            (start, s.most, s.stages, s.fewest, 0, 0, s.total, s.smallest, s.largest, s.pinned, s.whole, s.equal)
            for start, s in zip(starts, self.splits, strict=False)
        ]
        return np.array(rows, dtype=SPLIT)


class Choices:
    """Independent choices: gene i is one of 0 to `options[i]` - 1.

    `per_split` says how many of them, in turn, go with each Split. Compiled search varies them with its sizes,
    and takes option 0 to be the likeliest.

    >>> metals.Choices([2, 2, 3]).length
    3
    """

    def __init__(self, options: Sequence[int], *, per_split: Sequence[int] = ()) -> None:
        self.per_split = np.asarray(per_split, dtype=np.int64)
        self.options = np.asarray(options, dtype=np.int64)
        self.length = len(self.options)
        if (self.options < 1).any():
            raise InputError("every choice needs at least one option")


Block = Permutation | Sizes | Choices


class Chromosome:
    """The layout of a Problem's genes: its `blocks`, each a Permutation, Sizes or Choices, end to end.

    >>> layout = metals.Chromosome(metals.Permutation(3), metals.Choices([2, 2]))
    >>> layout.length
    5
    """

    def __init__(self, *blocks: Block) -> None:
        self.blocks = blocks
        *self.offsets, self.length = accumulate((block.length for block in blocks), initial=0)
        tables = [block.table(offset) for offset, block in self if isinstance(block, Sizes)]
        self.splits = np.concatenate([np.empty(0, SPLIT), *tables], dtype=SPLIT)
        self.options = np.ones(self.length, np.int64)  # of each gene that is a choice
        for offset, block in self:
            if isinstance(block, Choices):
                self.options[offset : offset + block.length] = block.options
                if len(block.per_split):
                    self.splits["choices"] = block.per_split
                    self.splits["first_choice"] = offset + np.cumsum(block.per_split) - block.per_split

    def __iter__(self) -> Iterator[tuple[int, Block]]:
        """Each block with the index of its first gene."""
        return zip(self.offsets, self.blocks, strict=True)

    def parts(self, genes: Array) -> list[Array]:
        """`genes`, a chromosome or a batch, cut into its blocks: integers, but for sizes."""
        cuts = [(block, genes[..., offset : offset + block.length]) for offset, block in self]
        return [cut if isinstance(block, Sizes) else cut.astype(np.int64) for block, cut in cuts]
