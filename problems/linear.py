"""A thin layer over HiGHS for linear programmes built from arrays."""

from typing import Any

import numpy as np

from metals.problems.chromosome import Array


class LinearProgram:
    """Minimise a linear cost. Columns and rows are added in blocks of any shape."""

    def __init__(self) -> None:
        self._columns: list[Array] = []  # blocks of (lower, upper, cost)
        self._rows: list[Array] = []  # blocks of (lower, upper)
        self._entries: list[tuple[Array, Array, Array]] = []
        self.num_columns = self.num_rows = 0

    def columns(self, shape: int | tuple[int, ...], lower: Any = -np.inf, upper: Any = np.inf, cost: Any = 0) -> Array:
        """New variables, as an array of their indices."""
        indices = self.num_columns + np.arange(np.prod(shape)).reshape(shape)
        self._columns.append(np.stack([np.broadcast_to(part, shape).ravel() for part in (lower, upper, cost)], 1))
        self.num_columns += indices.size
        return indices

    def rows(self, terms: list[tuple[Any, Any]], lower: Any = -np.inf, upper: Any = np.inf) -> Array:
        """Rows `lower <= sum of coefficient * variable <= upper`, all broadcast together. Returns their indices."""
        shape = np.broadcast_shapes(*(np.shape(part) for part in (lower, upper, *(p for term in terms for p in term))))
        indices = self.num_rows + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._rows.append(np.stack([np.broadcast_to(part, shape).ravel() for part in (lower, upper)], 1))
        self.num_rows += indices.size
        for coefficients, variables in terms:
            self.add(indices, coefficients, variables)
        return indices

    def add(self, rows: Array, coefficients: Any, variables: Any) -> None:
        """Add terms to rows that exist. A variable may appear only once in a row."""
        row, column, value = (part.ravel() for part in np.broadcast_arrays(rows, variables, coefficients))
        self._entries.append((row, column, value))

    def solve(self, seconds: float) -> Array | None:
        """The optimal value of every variable; None if there is none, or no time to find it."""
        import highspy

        row, column, value = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        by_column = np.argsort(column, kind="stable")
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = self.num_columns, self.num_rows
        model.col_lower_, model.col_upper_, model.col_cost_ = np.concatenate(self._columns).astype(float).T.copy()
        model.row_lower_, model.row_upper_ = np.concatenate(self._rows).astype(float).T.copy()
        model.a_matrix_.start_ = np.searchsorted(column[by_column], np.arange(self.num_columns + 1))
        model.a_matrix_.index_, model.a_matrix_.value_ = row[by_column], value[by_column].astype(float)

        highs = highspy.Highs()
        # The thread pool belongs to the process, and HiGHS fails if another user sized it differently.
        highspy.Highs.resetGlobalScheduler(True)
        for option, setting in {
            "output_flag": False,
            "threads": 1,
            "time_limit": max(float(seconds), 0.0),
        }.items():
            if highs.setOptionValue(option, setting) != highspy.HighsStatus.kOk:
                raise RuntimeError(f"HiGHS refused the option {option} = {setting}")
        highs.passModel(model)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.array(highs.getSolution().col_value)
