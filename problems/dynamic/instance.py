"""The format of a dynamic shop. docs/dynamic.md defines each field."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from statistics import fmean
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from metals.problems.errors import InputError, unknown
from metals.problems.records.documents import distinct
from metals.problems.records.fields import Amount, Count, Name, Number, Record, Signed, Size, validated
from metals.problems.shops.calendars import Dated, time_of

MOST_EVENTS = 1e9
MOST_SUBLOTS_PER_LOT = 5000
Share = Annotated[Number, Field(gt=0, le=1)]
Priority = Annotated[int, Field(ge=-1_000_000, le=1_000_000, strict=True)]  # the highest goes first
Whole = Annotated[int, Field(ge=0, le=100_000)]


class Breakdowns(Record):
    """Both times are exponential, and run whether or not the machine works."""

    mean_up: Size
    mean_repair: Size


class Maintenance(Record):
    every: Size
    lasts: Size


class Batch(Record):
    """In items. A smaller batch than `least` starts once its first sublot has waited for `wait`."""

    most: Count
    least: Count = 1
    wait: Amount = 0


class Station(Record):
    name: Name
    machines: Annotated[int, Field(ge=1, le=1000)] = 1
    batch: Batch | None = None
    crew: Name | None = None
    breakdowns: Breakdowns | None = None
    maintenance: Maintenance | None = None
    queue_space: Amount | None = None  # in items; a limit on release plans only

    @property
    def availability(self) -> float:
        up = self.breakdowns.mean_up / (self.breakdowns.mean_up + self.breakdowns.mean_repair) if self.breakdowns else 1
        return max(up - (self.maintenance.lasts / self.maintenance.every if self.maintenance else 0), 1e-9)

    def first_service(self, machine: int) -> float:
        """When a machine's maintenance is first due. The machines take turns, so that they are not all down at once."""
        return (machine + 1) / self.machines * self.maintenance.every if self.maintenance else float("inf")


class Shift(Record):
    lasts: Size
    operators: Whole


class Crew(Record):
    name: Name
    shifts: Annotated[tuple[Shift, ...], Field(min_length=1)]  # repeated for ever

    @property
    def mean_operators(self) -> float:
        return sum(shift.lasts * shift.operators for shift in self.shifts) / sum(shift.lasts for shift in self.shifts)


class Step(Record):
    station: Name
    time: Amount = 0  # per sublot
    unit_time: Amount = 0
    setup_time: Amount = 0
    operator_time: Amount = 0  # per sublot
    operator_unit_time: Amount = 0
    survival: Share = 1  # the yield
    adds_value: bool = True  # false for a step that WIP turns do not count, such as an inspection
    move_limit: Count | None = None
    initial: Whole = 0  # items that wait for it at time 0

    def attendance(self, size: float) -> float:
        return self.operator_time + size * self.operator_unit_time

    def duration(self, size: float) -> float:
        """Return the mean time that so many items take, with the setup."""
        return self.attendance(size) + self.setup_time + self.time + size * self.unit_time


class Arrivals(Record):
    gap: Size
    first: Amount = 0
    count: Annotated[int, Field(ge=0)] | None = None
    distribution: Literal["constant", "exponential"] = "constant"


class Arrival(Record):
    """One lot of a list. Its size and priority are by default its product's."""

    product: Name
    time: Signed  # before 0, it is when the lot was released
    size: Count | None = None
    priority: Priority | None = None
    step: Count = 1  # for which it waits at time 0, counted from 1
    name: Name | None = None

    @property
    def is_in_the_shop(self) -> bool:
        return self.time < 0 or self.step > 1


class ProductCosts(Record):
    """Per item; the first three also per period."""

    stock: Amount = 1
    backlog: Amount = 10
    wip: Amount = 0.5
    material: Amount = 0
    revenue: Amount = 0


class Product(Record):
    name: Name
    lot_size: Count = 1
    sublot_size: Count | None = None
    route: Annotated[tuple[Step, ...], Field(min_length=1)]
    front_end: Whole | None = None  # steps; by default half of them
    priority: Priority = 0
    arrivals: Arrivals | None = None
    starts: tuple[Amount, ...] = ()  # items per period, repeated for ever
    demand: tuple[Signed, ...] = ()  # per period, repeated for ever; a return is negative
    stock: Signed = 0  # at time 0; a backlog is negative
    costs: ProductCosts = Field(default_factory=ProductCosts)

    @property
    def transfer_size(self) -> int:
        return min(self.sublot_size or self.lot_size, self.lot_size)

    @property
    def sublots_per_lot(self) -> int:
        return -(-self.lot_size // self.transfer_size)

    @property
    def start_rate(self) -> float:
        """Return the items that its `arrivals` bring per unit of time, in the long run."""
        return self.lot_size / self.arrivals.gap if self.arrivals and self.arrivals.count is None else 0.0


class Noise(Record):
    """Each processing time is multiplied by a draw with mean 1. `spread` is a half-width, or a deviation."""

    distribution: Literal["uniform", "lognormal", "exponential"] = "uniform"
    spread: Annotated[Number, Field(ge=0, le=1)] = 0


class DynamicInstance(Dated):
    shop: Literal["dynamic"] = "dynamic"
    horizon: Size
    warm_up: Amount = 0
    period: Size | None = None
    bunched: bool = False  # all that arrives in a period comes at its start
    setups: Literal["per_sublot", "per_lot", "per_product"] = "per_sublot"
    intermingling: bool = True
    noise: Noise = Field(default_factory=Noise)
    stations: Annotated[tuple[Station, ...], Field(min_length=1)]
    crews: tuple[Crew, ...] = ()
    products: Annotated[tuple[Product, ...], Field(min_length=1)]
    arrivals: tuple[Arrival, ...] = ()

    @property
    def has_priorities(self) -> bool:
        return any(one.priority for one in self.products) or any(lot.priority for lot in self.arrivals)

    @property
    def period_length(self) -> float:
        return self.period or self.horizon - self.warm_up

    @property
    def heading(self) -> str:
        return f"{len(self.products)} products, {len(self.stations)} stations"

    @property
    def num_operations(self) -> float:
        """About how many a run has."""
        total = 0.0
        listed = Counter(lot.product for lot in self.arrivals)
        for product in self.products:
            arrivals = product.arrivals
            lots = min(self.horizon / arrivals.gap, arrivals.count or float("inf")) if arrivals else 0
            if product.starts:
                lots += fmean(product.starts) * self.horizon / self.period_length / product.lot_size
            total += (lots + listed[product.name]) * product.sublots_per_lot * len(product.route)
        return total

    @model_validator(mode="before")
    @classmethod
    def _arrival_dates_to_numbers(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        given = {key: data[key] for key in ("begin", "time_unit") if data.get(key) is not None}
        if list(given) == ["begin"]:
            raise ValueError("time_unit: is required with begin")
        if not isinstance(data.get("arrivals"), list | tuple):
            return data
        clock = validated(Dated, given, "").clock
        lots = list(data["arrivals"])
        for index, lot in enumerate(lots):
            if isinstance(lot, Mapping) and isinstance(lot.get("time"), str | date):
                try:
                    lots[index] = {**lot, "time": time_of(lot["time"], clock)}
                except InputError as error:
                    raise ValueError(f"arrivals[{index}].time: {error}") from None
        return {**data, "arrivals": lots}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for field in ("stations", "crews", "products"):
            distinct(field, [entry.name for entry in getattr(self, field)])
        if self.warm_up >= self.horizon:
            raise ValueError("warm_up: must end before the horizon")
        if (self.bunched or any(one.demand or one.starts for one in self.products)) and not self.period:
            raise ValueError("period: is required with demand, starts or bunched arrivals")
        crews = {crew.name: crew for crew in self.crews}
        cycles = [self.period_length]  # of all that recurs, to count the events
        for index, station in enumerate(self.stations):
            if station.crew is not None and station.crew not in crews:
                raise ValueError(f"stations[{index}].crew: {unknown('crew', station.crew, crews)}")
            if station.batch and station.batch.least > station.batch.most:
                raise ValueError(f"stations[{index}].batch: least is above most")
            cycles += [station.breakdowns.mean_up / station.machines] if station.breakdowns else []
            cycles += [station.maintenance.every / station.machines] if station.maintenance else []
        for index, crew in enumerate(self.crews):
            if not crew.mean_operators:
                raise ValueError(f"crews[{index}].shifts: none has an operator")
            cycles += [shift.lasts for shift in crew.shifts]
        for index, product in enumerate(self.products):
            self._check_route(f"products[{index}]", product)
        self._check_arrivals()
        if self.num_operations + sum(self.horizon / cycle for cycle in cycles) > MOST_EVENTS:
            raise ValueError(f"horizon: a run would have over {MOST_EVENTS:,.0f} events; shorten it")
        return self

    def _check_route(self, place: str, product: Product) -> None:
        stations = {station.name: station for station in self.stations}
        if product.sublots_per_lot > MOST_SUBLOTS_PER_LOT:
            raise ValueError(f"{place}.sublot_size: makes over {MOST_SUBLOTS_PER_LOT:,} sublots of a lot")
        for index, step in enumerate(product.route):
            at = f"{place}.route[{index}] (product {product.name!r})"
            if step.station not in stations:
                raise ValueError(f"{at}: {unknown('station', step.station, stations)}")
            station = stations[step.station]
            if step.attendance(1) and not station.crew:
                raise ValueError(f"{at}: needs an operator, but the station {station.name!r} has no crew")
            if station.batch and station.batch.most < product.transfer_size:
                raise ValueError(f"{at}: {product.transfer_size} items do not fit a batch of {station.batch.most}")

    def _check_arrivals(self) -> None:
        products = {product.name: product for product in self.products}
        first_named: dict[str, int] = {}
        fitting = set()
        for index, lot in enumerate(self.arrivals):
            at = f"arrivals[{index}]"
            if lot.name and first_named.setdefault(lot.name, index) != index:
                raise ValueError(f"{at}: duplicate name {lot.name!r}, also at arrivals[{first_named[lot.name]}]")
            if lot.product not in products:
                raise ValueError(f"{at}: {unknown('product', lot.product, products)}")
            product = products[lot.product]
            if lot.step > len(product.route):
                raise ValueError(f"{at}: step is {lot.step}, but {product.name!r} has only {len(product.route)}")
            if lot.step > 1 and lot.time > 0:
                raise ValueError(f"{at}: a lot that waits for a later step is in the shop, so its time is 0 or less")
            if lot.size and (lot.product, lot.size) not in fitting:
                if cause := self.misfit(product, lot.size):
                    raise ValueError(f"{at}: {cause}")
                fitting.add((lot.product, lot.size))

    def misfit(self, product: Product, size: int) -> str | None:
        """Return why a lot of that size cannot pass the product's route, if it cannot."""
        sublot = min(product.sublot_size or size, size)
        if size / sublot > MOST_SUBLOTS_PER_LOT:
            return f"{size} items make over {MOST_SUBLOTS_PER_LOT:,} sublots"
        visited = {step.station for step in product.route}
        for station in self.stations:
            if station.name in visited and station.batch and station.batch.most < sublot:
                return f"{sublot} items do not fit a batch of {station.batch.most} at {station.name!r}"
        return None
