"""Spend a share of a run on beam search."""

from collections.abc import Generator

from metals.ledger import Ledger
from metals.local_search import LocalSearch
from metals.problems.capabilities import Beam, BeamSearch, beam_of
from metals.problems.chromosome import Array

GROWTH = 4
WORTH_RACING = 1000  # widths in all
RACE_WIDTHS = 140  # The rounds take 8 + 4 x 4 + 2 x 16 first widths, and leave the winner about as much again.


def race(local: LocalSearch, genes: Array, share: float) -> bool:
    """Give `genes` the best order that beam search finds in this share of the budget. Return whether it found one."""
    before = genes.copy()
    if (beam := beam_of(local.problem, local.weights)) and local.items > 2:
        local.run.uses("beam")
        with local.run.portion(share):
            attempts = _Attempts(local, beam, genes)
            attempts.run(1, beam.guides[0])
            if not local.is_costly and attempts.affordable < WORTH_RACING:
                _widen(attempts, beam.guides[0])
            else:
                _halve(attempts, list(beam.guides))
    return bool((genes != before).any())


class _Attempts:
    """Beams within the run's portion, each of which replaces `genes` if it does better."""

    def __init__(self, local: LocalSearch, beam: BeamSearch, genes: Array) -> None:
        self._local, self._genes, self._until, self._widest = local, genes, local.run.horizon, beam.widest
        self.upper = self.record = local.value(genes)
        self._cost = 0.0  # the share of the budget that one unit of width takes

    @property
    def affordable(self) -> int:
        """The widths that are left, in all."""
        return min(int((self._until - self._local.run.spent) / self._cost), self._widest)

    def run(self, width: int, guide: Beam) -> float:
        local, before = self._local, self._local.run.spent
        width = min(width, self._widest)
        found = finish(local.run, guide(self._genes, width, self.upper))
        self._cost = max(local.run.spent - before, 1e-12) / width
        value = self.upper if found is None else local.value(found)
        if value < self.record:
            self._genes[:], self.record = found, value
            local.offer(self._genes)
        return value


def _widen(attempts: _Attempts, guide: Beam) -> None:
    """With little time, one wide beam for the makespan beats a race of narrow ones."""
    width = 1
    while (room := int(0.9 * attempts.affordable)) > width:
        width = room if room < GROWTH**2 * width else GROWTH * width
        attempts.upper = attempts.record
        attempts.run(width, guide)


def _halve(attempts: _Attempts, guides: list[Beam]) -> None:
    """Try each guide with a narrow beam, and the better half again with a wider one, since the guide matters much."""
    width = 1
    while attempts.affordable // RACE_WIDTHS > GROWTH * width:
        width *= GROWTH
        attempts.run(width, guides[0])
    width = max(attempts.affordable // RACE_WIDTHS, 1)
    while len(guides) > 1:
        guides = sorted(guides, key=lambda guide: attempts.run(width, guide))[: len(guides) // 2]
        width *= GROWTH
    if (width := int(0.9 * attempts.affordable)) >= 1:
        attempts.run(width, guides[0])


def finish(run: Ledger, slices: Generator[float, None, Array | None]) -> Array | None:
    """Run one beam to its end, at the cost of the budget."""
    while True:
        try:
            run.spend(next(slices))
        except StopIteration as end:
            found: Array | None = end.value
            return found
