"""The general shop in compiled code: a plan is a graph of operations."""
