"""Write files whole or not at all, and find out beforehand whether that will work."""

import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from metals.problems.errors import InputError

# Endings by which people and programs tell what a file holds.
_TELLING = (
    *(".json", ".toml", ".yaml", ".yml", ".xml", ".html", ".htm", ".md", ".tex", ".doc", ".docx", ".lp", ".mps"),
    *(".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".sqlite", ".db", ".pkl", ".pickle"),
    *(".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".gif", ".zip", ".gz"),
)
# Windows cannot replace a file that is open, and its virus scanners open every new one for a moment.
_PAUSES = (0.05, 0.2, 0.5, 1.0) if sys.platform == "win32" else ()


def as_path(path: object, argument: str = "path") -> Path:
    """Return a caller's argument as a Path, or refuse it if it names no file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{argument}: must be the name of a file or folder, got {type(path).__name__}")
    return Path(path)


def check_suffix(path: str | os.PathLike[str], suffixes: Sequence[str]) -> str:
    """Return the file's ending in lower case, if it is one of those given."""
    if (suffix := as_path(path).suffix.lower()) not in suffixes:
        raise InputError(f"{path}: the name must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}")
    return suffix


def check_not_misleading(path: str | os.PathLike[str], content: str, suffixes: Sequence[str], advice: str = "") -> None:
    """Where any name will do, refuse one that promises another format. `suffixes` are right for this `content`."""
    if (suffix := as_path(path).suffix.lower()) in _TELLING and suffix not in suffixes:
        raise InputError(f"{path}: would be {content}, not a {suffix} file; {advice or 'choose another name'}")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a file that cannot be written, before the work that would be lost. It leaves nothing behind.

    It tries, since permissions do not tell: there are access lists, read-only disks, names that a system
    forbids, and on Windows the workbook that is still open in Excel.
    """
    with _writing(path):
        if Path(path).is_dir():
            raise InputError(f"{path}: cannot be written: it is a folder")
        if _is_device(path):
            return
        target = Path(os.path.realpath(path))
        if target.exists():
            target.open("r+b").close()
        nearest = next((folder for folder in target.parents if folder.exists()), target.parent)
        if not nearest.is_dir():
            raise InputError(f"{path}: cannot be written: {nearest} is not a folder")
        trial = _draft_in(nearest)
        try:
            copy = trial / target.relative_to(nearest)
            copy.parent.mkdir(parents=True)
            copy.touch()
        finally:
            shutil.rmtree(trial, ignore_errors=True)


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write beside `path`, then rename, so that a failure leaves any earlier file as it was."""
    data = content.encode() if isinstance(content, str) else content
    with _writing(path):
        if _is_device(path):
            Path(path).write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = _draft_in(target.parent)
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            _replace(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def _writing(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        held = isinstance(error, PermissionError) and sys.platform == "win32" and os.path.isfile(path)  # noqa: PTH113
        advice = "; if another program has it open, close it there" if held else ""
        raise InputError(f"{path}: cannot be written: {error.strerror}{advice}") from None


def _is_device(path: str | os.PathLike[str]) -> bool:
    """A device or a pipe is written to, and must not be replaced."""
    return Path(path).exists() and not Path(path).is_file()


def _draft_in(folder: Path) -> Path:
    # Not by tempfile, which on Windows tries for ever in a folder that it may not write in.
    return folder / f".{secrets.token_hex(6)}.part"


def _replace(draft: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(pause)
    draft.replace(target)
