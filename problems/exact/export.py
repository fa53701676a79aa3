"""Write a programme as an LP or MPS file, in the user's units."""

import math
import os
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from metals.problems.errors import MetalsError
from metals.problems.exact import highs
from metals.problems.exact.matrix import Matrix
from metals.problems.records.files import check_suffix, write_atomically

Block = tuple[str, tuple[int, ...]]  # the name and shape of some columns


def write_model(path: str | os.PathLike[str], matrix: Matrix, blocks: Sequence[Block], offset: float) -> None:
    """Write a programme as MPS or LP, by the file's ending."""
    suffix = check_suffix(path, (".mps", ".lp"))
    # By default HiGHS drops small coefficients, refuses large ones, and takes large limits for infinite.
    limitless = dict.fromkeys(["large_matrix_value", "infinite_bound", "infinite_cost"], math.inf)
    model = highs.load(matrix._asdict(), limitless | {"small_matrix_value": 1e-12})
    if offset:
        # Readers disagree on the sign of an MPS file's constant, and some refuse one in an LP file.
        model.addCol(offset, 1, 1, 0, np.empty(0, np.int32), np.empty(0))
        blocks = [*blocks, ("constant", ())]
    for column, name in enumerate(_names(blocks)):
        model.passColName(column, name)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"model{suffix}"
        if model.writeModel(str(draft)).name == "kError":
            raise MetalsError(f"{path}: HiGHS could not write the model")
        write_atomically(path, draft.read_bytes())


def _names(blocks: Sequence[Block]) -> Iterator[str]:
    """`size_2_0` is `size[2, 0]`. Blocks that share a name are numbered: `moves.0_2_0`, `moves.1_2_0`."""
    counts = Counter(name for name, _ in blocks)
    seen: Counter[str] = Counter()
    for name, shape in blocks:
        stem = f"{name}.{seen[name]}" if counts[name] > 1 else name
        seen[name] += 1
        for index in np.ndindex(shape):
            yield "_".join([stem, *map(str, index)])
