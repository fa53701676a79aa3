"""This module defines what all static shops share, and the format of the shops with stages."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from metals.problems.chromosome import Split, count_at
from metals.problems.errors import InputError
from metals.problems.records import limits
from metals.problems.records.documents import distinct, sized
from metals.problems.records.fields import Amount, Count, Name, Number, Record, Signed, Size, tidy, validated
from metals.problems.shops.calendars import Dated
from metals.problems.shops.times import StageTimes, Times, by_machine, is_list

DEFAULT_MAX_SUBLOTS = 5
DEFAULT_SETUPS = {"flow": "attached", "hybrid": "per_sublot", "assembly": "detached"}
_FLOW_ONLY: dict[str, object] = {"no_wait": True, "blocking": True, "intermingling": True}
_UNSUPPORTED: dict[str, dict[str, object]] = {
    "flow": {"overtaking": True},
    "hybrid": _FLOW_ONLY | {"availability": "item", "same_index": True},
    "assembly": _FLOW_ONLY | {"overtaking": True, "idling": False, "sublots": "variable"},
    "job": {"sublots": "variable", "idling": False, "overtaking": False, "availability": "item"}
    | dict.fromkeys(("no_wait", "same_index", "blocking"), True),
}


class Rules(Record):
    """These rules say how lots may be split and how sublots move. docs/formats.md defines each rule."""

    sublots: Literal["consistent", "equal", "variable"] = "consistent"
    sizes: Literal["discrete", "continuous"] = "discrete"
    count: Literal["at_most", "exact"] = "at_most"
    setups: Literal["attached", "detached", "per_sublot"] = "attached"
    idling: bool = True
    no_wait: bool = False
    intermingling: bool = False
    availability: Literal["sublot", "item"] = "sublot"
    same_index: bool = False
    overtaking: bool = False
    blocking: bool = False
    timing: Literal["earliest", "just_in_time"] = "earliest"

    def unsupported_in(self, shop: str) -> str | None:
        """Say which of these rules that kind of shop cannot follow, if there is one."""
        for rule, value in _UNSUPPORTED[shop].items():
            if getattr(self, rule) == value:
                return f"{rule}: {str(value).lower()} is not supported in {shop} shops"
        return None

    @model_validator(mode="after")
    def _supported(self) -> Self:
        if self.no_wait and not self.idling:
            raise ValueError("no_wait cannot be combined with idling: false")
        if self.sublots == "variable" and (self.no_wait or self.intermingling):
            raise ValueError("variable sublots cannot be combined with no_wait or intermingling")
        if self.sublots != "variable" and (self.availability == "item" or self.same_index):
            raise ValueError("availability: item and same_index apply to variable sublots only")
        if self.availability == "item" and self.same_index:
            raise ValueError("same_index cannot be combined with availability: item")
        if self.sublots == "variable" and self.overtaking:
            raise ValueError("variable sublots cannot be combined with overtaking")
        return self


class Costs(Record):
    """These are the weights of the measures that the objective `cost` adds up."""

    makespan: Amount = 0
    mean_flow_time: Amount = 0
    wip: Amount = 0
    setup_time: Amount = 0
    transfer_time: Amount = 0


class RandomTimes(Record):
    """Each sublot's processing time at each machine is multiplied by a draw of its own, with mean 1."""

    variation: Annotated[Number, Field(ge=0, le=10)]  # standard deviation over mean
    distribution: Literal["normal", "lognormal"] = "normal"
    replications: Annotated[int, Field(ge=1, le=100_000)] = 100
    seed: Annotated[int, Field(ge=0)] = 0


class BaseLot(Record):
    """A lot is `size` identical items. These are the fields that it has in every kind of shop."""

    name: Name
    size: Size
    max_sublots: Count | None = None
    min_sublot_size: Amount | None = None
    max_sublot_size: Size | None = None
    sublot_size: Size | None = None
    release: Amount = 0
    due: Signed | None = None  # negative if the lot is overdue at time 0
    handling_cost: Amount = 0
    weight: Amount = 1
    labels: dict[str, str] | None = None  # text for the dispatch list, such as the customer, by its title

    def __eq__(self, other: object) -> bool:
        """Labels change no plan, so they do not count."""
        return type(other) is type(self) and vars(self) | {"labels": None} == vars(other) | {"labels": None}

    def __hash__(self) -> int:
        return hash((self.name, self.size))

    def sublot_limit(self, rules: Rules) -> int:
        """Return the most sublots that the lot may have. Under `count: exact`, it must have that many."""
        if self.sublot_size:
            return min(count_at(self.size, self.sublot_size), self.max_sublots or limits.MOST_SUBLOTS)
        limit = self.max_sublots or DEFAULT_MAX_SUBLOTS
        return min(limit, int(self.size)) if rules.sizes == "discrete" else limit

    def split(self, rules: Rules) -> Split:
        """Return the splits that the rules leave to this lot. Raises InputError if there is none."""
        whole = rules.sizes == "discrete"
        for field, size in (("size", self.size), ("sublot_size", self.sublot_size)):
            if whole and size and size != int(size):
                raise InputError(f"{field} {tidy(size)} is not a whole number, and sizes are discrete")
        most = self.sublot_limit(rules)
        return Split(
            total=self.size,
            most=most,
            fewest=most if rules.count == "exact" else 1,
            smallest=self.min_sublot_size or 0,
            largest=self.max_sublot_size or math.inf,
            whole=whole,
            equal=rules.sublots == "equal" or bool(self.sublot_size),
            pinned=self.sublot_size or 0,
        ).tightened()


class Lot(BaseLot):
    """This lot passes every stage, with a time per item and a setup time at each."""

    unit_times: Annotated[StageTimes, Field(min_length=1)]
    setup_times: StageTimes | None = None


class ShopInstance(Dated):
    """This is what the formats of all static shops share. A subclass has the fields `rules` and `lots`."""

    if TYPE_CHECKING:  # as fields they would come first, and change the order of the keys in a file
        rules: Rules
        lots: tuple[BaseLot, ...]

    @classmethod
    def build(
        cls,
        data: Mapping[str, Any],
        source: str,
        *,
        rules: Mapping[str, Any] | None = None,
        max_sublots: int | None = None,
    ) -> Self:
        """Validate JSON data from `source`. The overrides are applied first, since they may be what makes it valid."""
        fields = dict(data)
        if rules and isinstance(stated := fields.get("rules", {}), Mapping):
            fields["rules"] = {**stated, **rules}
        if max_sublots is not None and is_list(lots := fields.get("lots")):
            fields["lots"] = [{**lot, "max_sublots": max_sublots} if isinstance(lot, Mapping) else lot for lot in lots]
        return validated(cls, fields, source)

    def changed(self, *, rules: Mapping[str, Any] | None = None, max_sublots: int | None = None) -> Self:
        """Return a copy under other rules, or with another sublot limit for every lot."""
        if not rules and max_sublots is None:
            return self
        return self.build(self.to_dict(), self.name, rules=rules, max_sublots=max_sublots)

    def unsplit(self, rules: Mapping[str, Any] | None = None) -> Self:
        """Return a copy in which each lot is one sublot, whatever its limits on their sizes."""
        limiting = {"min_sublot_size", "max_sublot_size", "sublot_size"}
        lots = [lot.model_dump(exclude=limiting, exclude_defaults=True) for lot in self.lots]
        return self.build(self.to_dict() | {"lots": lots}, self.name, rules=rules, max_sublots=1)

    def _check_lots(self) -> None:
        """Refuse two lots of one name, and a lot that cannot be split within its limits."""
        distinct("lots", (lot.name for lot in self.lots))
        for index, lot in enumerate(self.lots):
            try:
                lot.split(self.rules)
            except InputError as error:
                raise ValueError(f"lots[{index}] (lot {lot.name!r}): {error}") from None

    @field_validator("lots", mode="before", check_fields=False)
    @classmethod
    def _name_lots(cls, lots: Any) -> Any:
        """A lot without a name is called after its place: L1, L2, ..."""
        if not is_list(lots):
            return lots
        routes = (lot.get("route") for lot in lots if isinstance(lot, Mapping))
        limits.check_lots(len(lots), sum(map(len, filter(is_list, routes))))
        return [{"name": f"L{i + 1}", **lot} if isinstance(lot, Mapping) else lot for i, lot in enumerate(lots)]


class Instance(ShopInstance):
    """This describes a flow, hybrid or assembly shop, and the lots to be made in it."""

    shop: Literal["flow", "hybrid", "assembly"] = "flow"
    stages: tuple[Name, ...] | None = None
    machines: tuple[tuple[Name, ...], ...] | None = None  # of each stage of a hybrid shop
    rules: Rules = Field(default_factory=Rules)
    lots: Annotated[tuple[Lot, ...], Field(min_length=1)]
    transfer_times: Times | None = None
    buffers: tuple[Annotated[int, Field(ge=0, strict=True)] | None, ...] | None = None  # None is unlimited
    changeover_times: tuple[tuple[Times, ...], ...] | None = None
    costs: Costs | None = None
    random_times: RandomTimes | None = None

    @property
    def num_stages(self) -> int:
        return len(self.stages or self.lots[0].unit_times)

    @property
    def stage_names(self) -> tuple[str, ...]:
        letter = "S" if self.shop == "hybrid" else "M"
        names = tuple(f"{letter}{stage + 1}" for stage in range(self.num_stages))
        return self.stages or ((*names[:-1], "assembly") if self.shop == "assembly" else names)

    @property
    def machine_counts(self) -> tuple[int, ...]:
        return (
            tuple(map(len, self.machines or self.lots[0].unit_times))
            if self.shop == "hybrid"
            else (1,) * self.num_stages
        )

    @property
    def num_machines(self) -> int:
        return sum(self.machine_counts)

    @property
    def stage_machines(self) -> tuple[tuple[str, ...], ...]:
        """The names of each stage's machines are given, or else numbered after the stage."""
        return self.machines or tuple(
            tuple(f"{name}.{k + 1}" if count > 1 else name for k in range(count))
            for name, count in zip(self.stage_names, self.machine_counts, strict=True)
        )

    @property
    def machine_names(self) -> tuple[str, ...]:
        return tuple(name for stage in self.stage_machines for name in stage)

    @property
    def transfers(self) -> tuple[float, ...]:
        """There is a transfer after each stage but the last, which is 0 if none are given."""
        return self.transfer_times or (0,) * (self.num_stages - 1)

    @property
    def places(self) -> tuple[int | None, ...] | None:
        """So many sublots can wait after each stage but the last. None means room enough, there or everywhere."""
        if self.rules.blocking:
            return (0,) * (self.num_stages - 1) or None
        sublots = sum(lot.sublot_limit(self.rules) for lot in self.lots) if self.buffers else 0
        places = tuple(None if given is None or given >= sublots else given for given in self.buffers or ())
        return None if all(room is None for room in places) else places

    @property
    def heading(self) -> str:
        lots, count = len(self.lots), self.num_machines
        kind = {"flow": "", "hybrid": f" in {self.num_stages} stages", "assembly": ", the last assembling"}[self.shop]
        named = f": {', '.join(self.machine_names)}" if self.stages else ""
        return f"{lots} lot{'s' * (lots > 1)}, {count} machine{'s' * (count > 1)}{kind}{named}"

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        if self.shop != "flow":  # its default setups are not those of Rules
            data["rules"] = data.get("rules", {}) | {"setups": self.rules.setups}
        return data

    @model_validator(mode="before")
    @classmethod
    def _shop_defaults(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or data.get("shop") not in ("hybrid", "assembly"):
            return data
        data = dict(data)
        if isinstance(rules := data.get("rules", {}), Mapping):
            data["rules"] = {"setups": DEFAULT_SETUPS[data["shop"]], **rules}
        if (
            data["shop"] == "hybrid"
            and is_list(data.get("lots"))
            and all(isinstance(lot, Mapping) for lot in data["lots"])
        ):
            data["lots"] = by_machine(data["lots"], data.get("machines"))
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        stages = self.num_stages
        draws = self.random_times.replications if self.random_times else 1
        self._check_shop()
        sublots = sum(lot.sublot_limit(self.rules) for lot in self.lots)
        limits.check_operations(draws * self.num_machines * sublots, draws > 1)
        if self.random_times and (self.rules.no_wait or self.rules.intermingling or not self.rules.idling):
            raise ValueError("random_times cannot be combined with no_wait, idling: false or intermingling")
        if self.random_times and self.rules.timing == "just_in_time":
            raise ValueError("random_times cannot be combined with timing: just_in_time, which needs the times ahead")
        self._check_buffers()
        distinct("stages", self.stage_names)
        self._check_lots()
        for index, lot in enumerate(self.lots):
            for field in ("unit_times", "setup_times"):
                self._check_times(
                    f"lots[{index}].{field} (lot {lot.name!r})", getattr(lot, field), field == "unit_times"
                )
        sized("transfer_times", self.transfer_times, stages - 1, "stage but the last")
        sized("changeover_times", self.changeover_times, stages, "stage")
        for stage, matrix in enumerate(self.changeover_times or ()):
            sized(f"changeover_times[{stage}]", matrix, len(self.lots), "lot")
            for index, row in enumerate(matrix):
                sized(f"changeover_times[{stage}][{index}]", row, len(self.lots), "lot")
        limits.check_memory(self.expected_bytes(), f"{sublots:,} sublots on {self.num_machines:,} machines")
        return self

    def expected_bytes(self) -> float:
        """Estimate the memory that a run takes for this shop."""
        rules, lots, stages = self.rules, len(self.lots), self.num_stages
        counts = [lot.split(rules).most for lot in self.lots]
        times = lots * self.num_machines + (lots**2 * stages if self.changeover_times else 0)
        draws = max(self.random_times.replications, 3) if self.random_times else 1  # the check draws more of its own
        kind = "variable" if rules.sublots == "variable" else "buffers" if self.places else self.shop
        per_operation = draws * limits.OPERATION_BYTES[kind]
        # Some tables give each lot as much room as the lot with the most sublots: the beam's, and just-in-time's log.
        per_place = 12 if self.shop == "flow" else 0
        if rules.timing == "just_in_time":
            per_place += {"flow": 192, "hybrid": 320 * stages, "assembly": 0}[self.shop]
        places = (sum(counts) if rules.intermingling and rules.timing == "just_in_time" else lots) * max(counts)
        data = limits.LOT_BYTES * lots + limits.TIME_BYTES * times
        return data + per_operation * stages * sum(counts) + per_place * places

    def _check_shop(self) -> None:
        if cause := self.rules.unsupported_in(self.shop):
            raise ValueError(f"rules: {cause}")
        if self.shop != "flow" and self.random_times:
            raise ValueError("random_times apply to flow shops only")
        if self.shop != "hybrid" and self.machines:
            raise ValueError('machines: names parallel machines; add "shop": "hybrid", or use stages')
        if self.shop == "hybrid" and self.rules.sublots == "variable" and len(self.lots) > 1:
            raise ValueError("rules: a hybrid shop takes variable sublots for one lot only")
        if self.shop == "assembly" and self.num_stages < 2:
            raise ValueError("an assembly shop needs the times of one or more machines, and then the assembly's")
        if self.machines:
            sized("machines", self.machines, self.num_stages, "stage")
            distinct("machines", self.machine_names)

    def _check_buffers(self) -> None:
        rules = self.rules
        if self.buffers is not None and self.shop != "flow":
            raise ValueError("buffers apply to flow shops only")
        sized("buffers", self.buffers, self.num_stages - 1, "stage but the last")
        if rules.blocking and any(places != 0 for places in self.buffers or ()):
            raise ValueError("blocking cannot be combined with buffers, since it means that every buffer is 0")
        if not rules.blocking and all(places is None for places in self.buffers or ()):
            return
        conflicts = {
            "no_wait, under which no sublot waits anywhere": rules.no_wait,
            "idling: false, since a blocked machine is idle": not rules.idling,
            "variable sublots, which need room to be regrouped": rules.sublots == "variable",
            "random_times": self.random_times,
        }
        for other, holds in conflicts.items():
            if holds:
                raise ValueError(f"{'blocking' if rules.blocking else 'buffers'} cannot be combined with {other}")

    def _check_times(self, place: str, times: tuple[Any, ...] | None, needs_one: bool) -> None:
        sized(place, times, self.num_stages, "stage")
        if not times or not is_list(times[0]):
            return
        if self.shop != "hybrid":
            raise ValueError(f'{place}: has a list per stage; for parallel machines add "shop": "hybrid"')
        for name, count, listed in zip(self.stage_names, self.machine_counts, times, strict=True):
            sized(f"{place}: stage {name}", listed, count, "machine")
            if needs_one and all(time is None for time in listed):
                raise ValueError(f"{place}: no machine of stage {name} can take the lot")
