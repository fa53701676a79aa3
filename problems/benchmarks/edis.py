"""The instances that Sancar Edis (2009) prints: 135 of one lot, and one shop of five."""

from typing import Any

_ONE_LOT = {
    "M5-i1": (2, 4, 16, 14, 8),
    "M5-i2": (14, 8, 2, 15, 19),
    "M5-i3": (12, 20, 13, 9, 11),
    "M5-i4": (15, 2, 11, 13, 16),
    "M5-i5": (10, 5, 1, 18, 8),
    "M7-i1": (8, 16, 3, 18, 19, 13, 16),
    "M7-i2": (16, 4, 17, 2, 11, 18, 14),
    "M7-i3": (1, 11, 18, 13, 10, 11, 12),
    "M7-i4": (17, 3, 11, 15, 14, 2, 3),
    "M7-i5": (11, 14, 3, 15, 14, 14, 18),
    "M10-i1": (3, 15, 16, 3, 8, 10, 11, 1, 9, 13),
    "M10-i2": (8, 19, 6, 3, 20, 4, 13, 15, 8, 7),
    "M10-i3": (4, 1, 16, 10, 7, 12, 2, 1, 6, 20),
    "M10-i4": (6, 7, 2, 20, 12, 11, 8, 15, 1, 11),
    "M10-i5": (9, 14, 2, 15, 20, 17, 9, 1, 11, 9),
}
_FIVE_LOTS = [
    (20, (11, 3, 6, 5, 11)),
    (20, (10, 8, 2, 9, 12)),
    (11, (2, 6, 4, 6, 4)),
    (37, (3, 4, 6, 7, 2)),
    (17, (4, 9, 11, 7, 8)),
]


def edis_instance(name: str, sublots: int) -> dict[str, Any]:
    """Read a name like L50-S8-M5-i1 (size, sublots, machines, number), or 5-10-5-2 (the same, but lots first)."""
    size, _, shop = name.split("-", 2)
    lots = [(int(size[1:]), _ONE_LOT[shop])] if shop in _ONE_LOT else _FIVE_LOTS
    return {
        "name": name,
        "rules": {"count": "exact"} if len(lots) == 1 else {},
        "lots": [{"size": size, "unit_times": times, "max_sublots": sublots} for size, times in lots],
    }
