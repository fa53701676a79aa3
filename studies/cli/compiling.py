"""metals compile."""

from typing import Annotated

from typer import Option

from metals.problems.errors import InputError, MetalsError
from metals.problems.records.files import check_writable


def compile(jobs: Annotated[int, Option(help="Cores to compile on.")] = 1) -> None:
    """Compile every kernel now, for an image or a cluster. Otherwise each is compiled when a run first needs it."""
    from metals.problems.compiled.cache import cache_folder
    from metals.studies.compiling import compile_all

    if jobs < 1:
        raise InputError(f"--jobs: must be 1 or more, got {jobs}")
    try:
        check_writable((folder := cache_folder()) / "kernel")
    except InputError:
        raise MetalsError(f"cannot keep the kernels in {folder}; set NUMBA_CACHE_DIR to a writable folder") from None
    for name in compile_all(jobs):
        print(name, flush=True)
    print(f"The kernels are in {folder}")
