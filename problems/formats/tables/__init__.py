"""Planners' tables: CSV, TSV, xlsx and pandas frames.

A file's `sheets` get a header (`layouts`), whose titles are looked up in one `vocabulary` or pieced together from its
stems (`headers`, `table`); the cells may fill the `gaps`. The `wide` and the `long` layout are both read into `orders`,
from which `shops` decides the kind of shop. `roles` says what each sheet is for, `books` runs these steps, and
`account` says what became of every column.
"""
