"""Sizes far above real use, past which input is refused at once instead of exhausting time or memory."""

import os

from metals.problems.errors import InputError

MOST_BYTES = 100 * 2**20  # of a file, or of a workbook unpacked
MOST_CELLS = 5_000_000  # of a table
DEEPEST_NESTING = 32  # of JSON and TOML
MOST_SUBLOTS = 100_000  # in one lot
MOST_OPERATIONS = 10_000_000  # lots x sublots x machines
LARGEST_NUMBER = 1e12  # keeps every sum of products far from overflow
MEMORY_GB = 6  # for one run, unless METALS_MEMORY_GB says otherwise

# The bytes that each thing adds to the peak memory of `metals solve`: measured, and rounded up.
PROGRAM_BYTES = 1e9  # Python, the libraries, the compiler, and tables of a fixed size
LOT_BYTES = 6000
TIME_BYTES = 250  # a lot's time on one machine, or one changeover time
STEP_BYTES = 1700  # a step of a route in a job shop, for each machine that can do it
OPERATION_BYTES = {"flow": 400, "buffers": 700, "variable": 700, "hybrid": 700, "assembly": 700, "job": 1100}
SHOWN_BYTES = 1100  # an operation or a shift, in a chart or a dispatch list


def check_operations(count: int, replicated: bool = False) -> None:
    if count > MOST_OPERATIONS:
        factors = "lots x sublots x machines" + " x replications" * replicated
        raise InputError(f"{factors} is {count:,}, above the limit of {MOST_OPERATIONS:,}")


def check_memory(needed: float, subject: str) -> None:
    """Refuse `subject`, which would take `needed` bytes beside the program's own, if it does not fit."""
    given = os.environ.get("METALS_MEMORY_GB") or str(MEMORY_GB)
    if not given.isdecimal() or int(given) < 2:
        raise InputError(f"METALS_MEMORY_GB: must be a whole number of 2 or more, got {given!r}")
    if (gigabytes := (PROGRAM_BYTES + needed) / 1e9) > int(given):
        raise InputError(
            f"{subject} would take about {gigabytes:,.1f} GB of memory, above the limit of {given} GB; "
            "METALS_MEMORY_GB sets another limit"
        )


def check_lots(lots: int, steps: int = 0) -> None:
    """Refuse more lots, or steps of their routes, than fit in memory, before they are built."""
    check_memory(LOT_BYTES * lots + STEP_BYTES * steps, f"{lots:,} lots" + f" with {steps:,} steps" * bool(steps))
