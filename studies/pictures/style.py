"""The look of every chart, and how one is saved."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from metals.problems.errors import InputError
from metals.problems.records.files import write_atomically

# Okabe and Ito's colours, which the colour-blind can tell apart; then Paul Tol's muted ones.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288", "#999933", "#882255", "#44AA99")
INK, FAINT = "#1c2530", "#d9dee4"
HEIGHT = 0.72  # of a bar, in rows
SETUP_COLOUR = "#4d5661"
_LOOK: Any = {
    "text.parse_math": False,  # a lot may be named $5 and $10
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#66707c",
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse the default Type 3
    "svg.hashsalt": "metals",
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_LOOK), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def ink_on(fill: Any) -> str:
    return "white" if np.dot(fill, [0.3, 0.59, 0.11]) < 0.45 else "black"


def bars(rows: Any, starts: Any, ends: Any, *, height: float = HEIGHT, **look: Any) -> PolyCollection:
    top, bottom = np.subtract(rows, height / 2), np.add(rows, height / 2)
    corners = np.array([[starts, top], [ends, top], [ends, bottom], [starts, bottom]]).transpose(2, 0, 1)
    return PolyCollection(list(corners), rasterized=len(corners) > 20_000, **look)


def new_axes(width: float = 6.4, height: float = 3.6) -> Axes:
    """Return axes on a figure that pyplot does not know, so nothing opens a window or has to be closed."""
    return Figure(figsize=(width, height), layout="constrained").add_subplot()


def check_axes(ax: object) -> None:
    if not isinstance(ax, Axes | None):
        raise InputError(f"ax: must be one Axes of Matplotlib, got {type(ax).__name__}")


def rendered(figure: Any, kind: str) -> bytes:
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    write_atomically(path, rendered(figure, Path(path).suffix[1:].lower()))
