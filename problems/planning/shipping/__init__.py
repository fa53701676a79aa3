"""Integrated production and shipping."""
