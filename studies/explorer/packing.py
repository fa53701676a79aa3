"""Pack a schedule small enough that hundreds fit in a page. schedule.js unpacks the one that is clicked."""

import base64
import zlib
from typing import Any

import numpy as np

from metals.problems.shops.schedule import TIMES, Schedule

DIGITS = 7  # of the makespan, where times are not round


def packed(schedule: Schedule) -> dict[str, Any]:
    """Operations as eight columns of whole numbers, byte plane by byte plane, deflated.

    The columns are three flags (another sublot than the one before; it enters the shop; it leaves), the machine, and
    the lengths of the idle time before the setup, the setup, the wait after it, the processing, and the wait to move
    on; and the step. Most are small or zero, which is what compresses.
    """
    table = schedule.table
    times = np.column_stack([getattr(table, name) for name in TIMES]).round(9)
    lot, number, sizes, machine = table.lot, table.sublot, table.size, table.machine
    opens = np.append(True, (np.diff(lot) != 0) | (np.diff(number) != 0) | (np.diff(sizes) != 0))
    flags = opens.astype(int)
    flags[schedule.entries] += 2
    flags[schedule.exits] += 4

    finest = DIGITS - len(str(int(times.max()))) if times.max() >= 1 else DIGITS
    # Whole times stay exact for as long as 32 bits hold them.
    options = range(0, max(finest, 0) + 1) if times.max() < 2**31 else ()
    decimals = next((d for d in options if np.allclose(times, times.round(d), rtol=0, atol=1e-9)), finest)
    ticks = np.rint(times * 10.0**decimals).astype(np.int64)
    free = np.zeros(len(ticks), np.int64)
    for index in range(len(schedule.machines)):
        (rows,) = (machine == index).nonzero()
        free[rows[1:]] = ticks[rows[:-1], 3]
    lengths = np.diff(ticks, axis=1, prepend=free[:, None])
    columns = np.column_stack([flags, machine, lengths, table.step]).T.astype("<i4", order="C")
    planes = columns.view(np.uint8).reshape(len(columns), -1, 4).transpose(0, 2, 1)
    return {
        "decimals": decimals,
        "lots": lot[opens].tolist(),
        "numbers": number[opens].tolist(),
        "sizes": [float(f"{size:.7g}") if size % 1 else int(size) for size in sizes[opens].tolist()],
        "operations": base64.b64encode(zlib.compress(planes.tobytes())).decode(),
    }
