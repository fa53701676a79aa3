"""Construction, variation and local search, per kind of gene block."""
