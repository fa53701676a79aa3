"""A frame as text for people: in a page, at a terminal, or in LaTeX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from metals.problems.chromosome import Array
from metals.problems.records.display import printable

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
    "†": r"$^\dagger$",
}
_PRECISE = ("hypervolume", "igd_plus", "epsilon", "seconds")


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    best: Array | None = None  # [row, column]: whether the cell is set in bold
    notes: Sequence[str] = ()  # printed below it
    decimals: int = 2

    def rows(self) -> list[list[tuple[str, bool]]]:
        """Return each cell's text, and whether it is bold."""
        best = np.zeros(self.frame.shape, bool) if self.best is None else self.best
        texts = cells(self.frame, self.decimals)
        return [list(zip(row, bold, strict=True)) for row, bold in zip(texts, best.tolist(), strict=True)]


def cells(frame: pd.DataFrame, decimals: int = 2) -> list[list[str]]:
    return [
        [_cell(column, value, decimals) for column, value in zip(frame, row, strict=True)]
        for row in frame.itertuples(index=False)
    ]


def _cell(column: str, value: Any, decimals: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return "–"
    if not isinstance(value, float):
        return str(value)
    if column in ("p", "Holm p"):
        return f"{value:#.2g}"
    return f"{value:z.{3 if column in _PRECISE else decimals}f}"


def numeric(frame: pd.DataFrame) -> list[bool]:
    """Return which columns align right."""
    return [kind.kind in "iuf" for kind in frame.dtypes]


def latex(table: Table) -> str:
    """Return a tabular for the booktabs package."""
    columns = "".join("r" if right else "l" for right in numeric(table.frame))
    header = " & ".join(_heading(str(title)) for title in table.frame) + r" \\"
    # A note has no width, or a long one would stretch the last column.
    notes = [rf"\makebox[0pt][l]{{\footnotesize {_escaped(note)}}} \\" for note in table.notes]
    body = [r"\toprule", header, r"\midrule", *map(_line, table.rows()), r"\bottomrule", *notes]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}", ""])


def _heading(title: str) -> str:
    """A swept engine's settings go one below the other, or the table would be wider than a page."""
    if swept := re.fullmatch(r"(.+?) \[(\w+=.*)\]", title):
        lines = [swept[1], *re.split(r", (?=\w+=)", swept[2])]
        return r"\shortstack[r]{" + r" \\ ".join(map(_escaped, lines)) + "}"
    return _escaped(title)


def _line(row: list[tuple[str, bool]]) -> str:
    return " & ".join(rf"\textbf{{{_escaped(text)}}}" if bold else _escaped(text) for text, bold in row) + r" \\"


def _escaped(text: str) -> str:
    if re.fullmatch(r"-[\d.]+", text):
        return f"$-${text[1:]}"
    # LaTeX stops at a space or an invisible character that it does not know.
    visible = filter(str.isprintable, printable(re.sub(r"\s", " ", text)))
    return "".join(_LATEX.get(character, character) for character in visible)
