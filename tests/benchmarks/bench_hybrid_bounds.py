"""best-known makespans of the hybrid flow shops that no schedule can have

Give each unit of time at each stage a price. A schedule that ends by the horizon pays at most the sum of all prices,
times the machines of a stage. So if the jobs' cheapest ways through the shop cost more than that, there is none.
"""

import csv

import numba
import numpy as np

from tests.benchmarks.harness import each, excess, table
from tests.shops import SHARED

FOLDER = SHARED / "data" / "hybrid-flow-shop"
ROUNDS = 2000


@numba.njit
def _cheapest_way(times, paid, busy):
    """Its cost, from the running sums of the prices. The way is added to `busy`."""
    end = paid.shape[1] - 1
    least = np.zeros((len(times) + 1, end + 1))  # [stages passed, by this time]
    for stage, length in enumerate(times):
        best = np.inf
        for time in range(end + 1):
            if time >= length:
                best = min(best, least[stage, time - length] + paid[stage, time] - paid[stage, time - length])
            least[stage + 1, time] = best
    for stage in range(len(times) - 1, -1, -1):
        end = np.argmin(least[stage + 1, : end + 1]) - times[stage]
        busy[stage, end : end + times[stage]] += 1
    return least[-1, -1]


def is_refuted(jobs, machines, horizon):
    prices, overbooked = np.ones((len(machines), horizon)), 0
    for turn in range(ROUNDS):
        paid, busy = np.pad(prices.cumsum(axis=1), [(0, 0), (1, 0)]), np.zeros(prices.shape)
        if sum(_cheapest_way(times, paid, busy) for times in jobs) > (1 + 1e-9) * machines @ paid[:, -1]:
            return True
        overbooked = 0.7 * overbooked + 0.3 * (busy / machines[:, None] - 1)
        prices *= np.exp(0.1 / np.sqrt(1 + turn / 20) * overbooked)
        prices = np.maximum(prices / prices.mean(), 1e-6)
    return False


def _row(name, known):
    _, stages, *numbers = map(int, (FOLDER / f"{name}.txt").read_text().split())
    machines, jobs = np.array(numbers[:stages]), np.reshape(numbers[stages:], (-1, stages))
    bound, horizon = known, known
    while is_refuted(jobs, machines, horizon):
        bound = horizon + 1
        horizon += known // 200
    return [name, known, bound, excess(bound, known)]


def main():
    if FOLDER.exists():
        with (FOLDER / "bounds.csv").open() as file:
            rows = each(_row, [(row["instance"], int(row["best_known"])) for row in csv.DictReader(file)])
        refuted = [row for row in rows if row[2] > row[1]]
        mean = ["mean of all", "", "", np.mean([row[3] for row in rows])]
        table(["instance", "best known", "proven lower bound", "% above"], [*refuted, mean])
