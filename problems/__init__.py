"""Instances, readers, Problem classes and their kernels."""
