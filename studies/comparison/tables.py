"""A frame as text for people: in a page, at a terminal, or in LaTeX."""

import math
from typing import Any

import numpy as np
import pandas as pd

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, a bracket would open an argument
    "*": "{*}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "–": "--",
    "\n": " ",
}
_PRECISE = ("hypervolume", "igd_plus", "epsilon", "seconds")


def cells(frame: pd.DataFrame) -> list[list[str]]:
    return [
        [_cell(column, value) for column, value in zip(frame, row, strict=True)]
        for row in frame.itertuples(index=False)
    ]


def _cell(column: str, value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "–"
    return format(value, "#.2g" if column in ("p", "Holm p") else "z.3f" if column in _PRECISE else "z.2f")


def numeric(frame: pd.DataFrame) -> list[bool]:
    """Which columns align right."""
    return [kind.kind in "iuf" for kind in frame.dtypes]


def latex(frame: pd.DataFrame) -> str:
    """A tabular for the booktabs package."""

    def line(row: list[str]) -> str:
        return " & ".join(text.translate(str.maketrans(_LATEX)) for text in row) + r" \\"

    opening = "\\begin{tabular}{" + "".join("r" if right else "l" for right in numeric(frame)) + "}"
    body = [line(list(map(str, frame))), r"\midrule", *map(line, cells(frame))]
    return "\n".join([opening, r"\toprule", *body, r"\bottomrule", r"\end{tabular}", ""])
