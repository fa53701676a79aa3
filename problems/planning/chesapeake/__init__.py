"""The Chesapeake problem: batches on parallel machines, with setup costs that depend on the sequence."""
