"""One search in progress: all that an engine sees."""

from functools import cached_property

from metals.ledger import Ledger
from metals.moves import Moves
from metals.problems.capabilities import OnGraph


class Run(Ledger):
    """Evaluates for an engine, keeps the best of all that it has seen, and ends it when the budget is spent.

    An engine may therefore be an endless loop around `evaluate`.

    >>> def random_search(run, parameters):
    ...     while True:
    ...         run.evaluate(run.variation.sample(64))
    """

    @cached_property
    def moves(self) -> Moves:
        """Construction, insertion, sizing and descent at compiled speed; in a job shop, the critical path too."""
        if isinstance(self.problem, OnGraph):
            from metals.graph.moves import GraphMoves  # other shops need not wait for it to load

            return GraphMoves(self)
        return Moves(self)
