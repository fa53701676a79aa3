"""Lower bounds on the makespan of a flow shop, from one machine and from two.

All are lengths of paths that every schedule contains, so they hold with no wait and no idling too.
"""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.flow.shop import DETACHED, PER_SUBLOT, FlowArrays
from metals.problems.shops.instance import Rules

MOST_SPANS = 500_000  # lots x pairs of machines; beyond it, only machines near each other are paired


class Needs(NamedTuple):
    """What a lot needs at least, whatever its sublots; [lot, machine] or [lot, 1]."""

    total: Array
    most: Array
    first_size: Array
    last_size: Array
    unit: Array
    setup: Array  # of the first sublot
    on_arrival: Array  # the part of that setup which must wait for the sublot
    repeated: Array  # the setup that every sublot pays
    load: Array  # processing and setups


def makespan_bound(shop: FlowArrays, splits: Array, rules: Rules) -> float:
    intermingling = rules.intermingling
    lots, spared = least_needs(shop, splits)
    count, machines = lots.unit.shape
    opening = lots.first_size * lots.unit + lots.on_arrival
    closing = lots.last_size * lots.unit + lots.repeated
    # When a lot's load can begin on a machine, and how long the shop must run once that load is over.
    start = shop.release[:, None] + np.cumsum(opening, axis=1) - opening - (lots.setup - lots.on_arrival)
    start = np.maximum(start, shop.origin)
    rest = closing.sum(axis=1, keepdims=True) - np.cumsum(closing, axis=1)

    order = np.argsort(-start, axis=0)
    released = np.take_along_axis(start, order, 0) + np.cumsum(np.take_along_axis(lots.load, order, 0), axis=0)
    bound = max((released + rest.min(axis=0)).max(), (start + lots.load + rest).max())

    head, tail = start.copy(), rest.copy()
    for distance in range(1, min(machines, 2 + MOST_SPANS // (count * machines))):
        a, b = slice(0, machines - distance), slice(distance, machines)
        span = least_span(lots, distance, kept=distance == 1 or rules.sublots != "variable")
        bound = max(bound, (start[:, a] + span + rest[:, b]).max())
        if not intermingling:
            head[:, b] = np.maximum(head[:, b], start[:, a] + span - lots.load[:, b])
            tail[:, a] = np.maximum(tail[:, a], span - lots.load[:, a] + rest[:, b])
            both = _johnson(lots.load[:, a], lots.load[:, b], span)
            bound = max(bound, (start[:, a].min(axis=0) + both + rest[:, b].min(axis=0)).max())
    if count > 1:
        ends = head.min(axis=0) + tail.min(axis=0) if intermingling else _least_of_two_lots(head, tail)
        bound = max(bound, (ends + lots.load.sum(axis=0) + spared).max())

    bound -= shop.origin[-1]
    return float(np.ceil(bound - 1e-9 * bound) if shop.is_whole() and splits["whole"].all() else bound)


def least_needs(shop: FlowArrays, splits: Array) -> tuple[Needs, Array]:
    """Return the lots' needs, and each machine's changeover time that is due although any one lot could avoid it."""
    total, most = splits["total"][:, None], splits["most"][:, None]
    least = np.maximum(splits["smallest"][:, None], total - (most - 1) * splits["largest"][:, None])
    even = np.where(splits["whole"][:, None], np.ceil(total / most), total / most)
    first_size = np.where(splits["equal"][:, None], np.maximum(even, splits["pinned"][:, None]), least)
    last_size = np.where((splits["equal"] & ~splits["whole"] & (splits["pinned"] == 0))[:, None], even, least)

    setup, spared = shop.setup, np.zeros(len(shop.origin))
    if len(shop.changeover):
        setup = setup + shop.changeover.min(axis=0)
        if len(setup) > 1:
            others = ~np.eye(len(setup), dtype=bool)[..., None]
            after_another = shop.changeover.min(axis=0, initial=np.inf, where=others)
            extra = after_another - shop.changeover.min(axis=0)
            spared = extra.sum(axis=0) - extra.max(axis=0)
    repeated = shop.setup * (shop.setups == PER_SUBLOT)
    load = total * shop.unit + setup + (splits["fewest"][:, None] - 1) * repeated
    on_arrival = setup * (shop.setups != DETACHED)
    return Needs(total, most, first_size, last_size, shop.unit, setup, on_arrival, repeated, load), spared


def least_span(lots: Needs, distance: int, kept: bool) -> Array:
    """Return the least time from a lot's start on machine a to its end on machine a + `distance`.

    With the machines between as a mere delay, geometric sizes are best (Potts and Baker, 1989). That needs
    the sizes to be `kept` on the way.
    """
    a, b = slice(0, lots.unit.shape[1] - distance), slice(distance, None)

    def onwards(times: Array) -> Array:
        running = np.cumsum(times, axis=1)
        return running[:, b] - running[:, a]

    unit_a, unit_b = lots.unit[:, a], lots.unit[:, b]
    leading = onwards(lots.unit) - unit_b + unit_a
    trailing = onwards(lots.unit)
    slower = np.maximum(leading, trailing)
    ratio = np.minimum(leading, trailing) / np.where(slower > 0, slower, 1)
    # The smallest of the geometric sizes, in a form that cannot overflow.
    near_one = ratio > 1 - 1e-6
    largest = np.where(near_one, 1 / lots.most, (1 - ratio) / (1 - ratio**lots.most + near_one))
    share = ratio ** (lots.most - 1) * largest
    geometric = lots.total * (np.maximum(unit_a, unit_b) + kept * share * np.minimum(leading, trailing))
    by_any = lots.setup[:, a] + geometric + onwards(lots.repeated)
    by_first = lots.setup[:, a] + lots.first_size * leading + onwards(lots.on_arrival) + (lots.load - lots.setup)[:, b]
    by_last = lots.load[:, a] + lots.last_size * trailing + onwards(lots.repeated)
    return np.maximum(by_any, np.maximum(by_first, by_last))


def _johnson(first: Array, second: Array, span: Array) -> Array:
    """Return, by column, the least over orders of max over j of (first before j) + span j + (second after j)."""
    lead = span - second
    key = np.where(first <= second, lead, 2 * np.abs(span).max() + np.abs(first).max() + 1 - (span - first))
    order = np.argsort(key, axis=0)
    surplus = np.take_along_axis(first - second, order, 0)
    return (np.cumsum(surplus, axis=0) - surplus + np.take_along_axis(lead, order, 0)).max(axis=0) + second.sum(axis=0)


def _least_of_two_lots(head: Array, tail: Array) -> Array:
    """Return, for each machine, the least head of one lot plus tail of another."""
    heads, tails = np.partition(head, 1, axis=0), np.partition(tail, 1, axis=0)
    same = head.argmin(axis=0) == tail.argmin(axis=0)
    return np.where(same, np.minimum(heads[0] + tails[1], heads[1] + tails[0]), heads[0] + tails[0])
