"""Compiled moves, constructions and walks on the graph of operations."""
