"""Tune the parameters of an engine with Optuna."""
