"""The plan that the engines start from."""

from metals.problems.capabilities import Descends
from metals.run import Run


def seed(run: Run) -> None:
    """Give the run a good first plan, unless the user has."""
    if isinstance(run.problem, Descends):
        run.moves.descend(run.best)
    elif not run.has_start:
        with run.portion(0.8 if run.moves.is_compiled else 0.2):
            run.moves.construct()
