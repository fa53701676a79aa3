"""The engines as they run on a graph of operations, which the registry takes in place of the general ones."""
