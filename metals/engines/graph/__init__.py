"""The compiled search of a job shop, on its disjunctive graph."""
