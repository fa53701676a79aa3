"""The errors that metals raises on purpose."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class MetalsError(Exception):
    """The root of every error of ours."""


class InputError(MetalsError, ValueError):
    """Bad input. The message names the place and the cause."""


class InfeasibleError(InputError):
    """The instance is well formed, and has no plan."""


class InputWarning(UserWarning):
    """Something was assumed about the input, or left out of it."""


def note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, and suggest the nearest that is."""
    names = list(known)
    by_case = {option.casefold(): option for option in names}
    message = f"unknown {kind} {name!r}"
    if near := get_close_matches(str(name).casefold(), by_case, n=1):
        return f"{message}; did you mean {by_case[near[0]]!r}?"
    if not names:
        return f"{message}; there are none"
    return f"{message}; choose from {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"
