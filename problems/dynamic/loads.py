"""What a shop's items ask of its stations and crews, on average."""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.dynamic.instance import DynamicInstance, Product


class Need(NamedTuple):
    """The time that one step takes of a station or crew, per item that comes to it."""

    step: int
    resource: str
    time: float
    share: float  # of the items started, those that come this far


def capacities(instance: DynamicInstance) -> dict[str, float]:
    """Return the mean number of machines that are up, or of operators on shift."""
    stations = {station.name: station.machines * station.availability for station in instance.stations}
    return stations | {f"crew {crew.name}": crew.mean_operators for crew in instance.crews}


def needs(instance: DynamicInstance, product: Product) -> Iterator[Need]:
    """Yield each step's needs at best: batches are full, and no setup is paid that could be saved."""
    stations = {station.name: station for station in instance.stations}
    share = 1.0
    for index, step in enumerate(product.route):
        station = stations[step.station]
        size = share * product.lot_size / product.sublots_per_lot
        setups = {"per_sublot": 1, "per_lot": 1 / product.sublots_per_lot, "per_product": 0}[instance.setups]
        running = step.time + size * step.unit_time + setups * step.setup_time
        attended = step.attendance(size) / size
        yield Need(index, station.name, attended + running / (station.batch.most if station.batch else size), share)
        if station.crew:
            yield Need(index, f"crew {station.crew}", attended, share)
        share = max(share * step.survival, 1e-9)


def planned_starts(instance: DynamicInstance, first: int, periods: int) -> dict[str, Array]:
    """Return, by product, the items that are expected to arrive in each of so many periods from `first` on."""
    length = instance.period_length
    items = {
        product.name: product.start_rate * length + cyclic(product.starts, first, periods)
        for product in instance.products
    }
    sizes = {product.name: product.lot_size for product in instance.products}
    for lot in instance.arrivals:
        if not lot.is_in_the_shop and 0 <= (period := int(lot.time // length) - first) < periods:
            items[lot.product][period] += lot.size or sizes[lot.product]
    return items


def cyclic(values: Sequence[float], first: int, periods: int) -> Array:
    """So many periods of values that repeat for ever; zeros if there are none."""
    return np.take(np.array(values or [0], float), first + np.arange(periods), mode="wrap")


def offered_loads(instance: DynamicInstance, *, streams_only: bool = False) -> dict[str, float]:
    """Return the load as a share of each station's and crew's capacity. At 1 or more, no policy keeps up.

    Listed lots and planned starts count as if they came in lots of the product's size. They need not, so their load is
    an estimate; that of the streams alone is a lower bound.
    """
    rates = {product.name: product.start_rate for product in instance.products}
    if not streams_only:
        sizes = {product.name: product.lot_size for product in instance.products}
        for product in instance.products:
            rates[product.name] += fmean(product.starts or [0]) / instance.period_length
        for lot in instance.arrivals:
            if lot.time <= instance.horizon:
                rates[lot.product] += (lot.size or sizes[lot.product]) / instance.horizon
    capacity = capacities(instance)
    loads = dict.fromkeys(capacity, 0.0)
    for product in instance.products:
        for need in needs(instance, product):
            loads[need.resource] += rates[product.name] * need.share * need.time / capacity[need.resource]
    return loads
