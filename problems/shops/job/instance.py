"""The job shop's format has machines, lots with routes, family setups and calendars."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from metals.problems.errors import note, unknown
from metals.problems.records import limits
from metals.problems.records.documents import distinct, known
from metals.problems.records.fields import Amount, Name, Record
from metals.problems.shops.calendars import ALWAYS_OPEN, MOST_SPANS, Calendar, OpenHours, closure_span, open_hours
from metals.problems.shops.instance import BaseLot, Costs, Rules, ShopInstance

FOREVER_DAYS = 36_500  # a calendar that is closed for longer than this from the start never opens


class JobRules(Rules):
    """A job shop follows some of a flow shop's rules, with other defaults, and adds `step_setups`."""

    intermingling: bool = True
    overtaking: bool = True
    step_setups: bool = True

    @model_validator(mode="after")
    def _supported(self) -> Self:
        if cause := self.unsupported_in("job"):
            raise ValueError(cause)
        if self.setups == "per_sublot" and not self.step_setups:
            raise ValueError("step_setups: false cannot be combined with setups: per_sublot, which sets up every time")
        return self


class Step(Record):
    """This is one step of a route. The keys of `unit_times` are the machines that can do it."""

    name: Name | None = None
    unit_times: dict[Name, Amount]
    setup_times: dict[Name, Amount] = Field(default_factory=dict)
    transfer_time: Amount = 0  # to the next step

    @model_validator(mode="after")
    def _has_machines(self) -> Self:
        if not self.unit_times:
            raise ValueError("unit_times: no machine can do this step")
        return self


class JobLot(BaseLot):
    """This lot follows a route of its own."""

    route: Annotated[tuple[Step, ...], Field(min_length=1)]
    family: Name | None = None

    def transfer_after(self, step: int) -> float:
        """Return the time from the end of a step until its sublot reaches the next. After the last there is none."""
        return self.route[step].transfer_time if step + 1 < len(self.route) else 0.0

    def can_use(self, machine: str, step: int) -> bool:
        return step < len(self.route) and machine in self.route[step].unit_times


class JobInstance(ShopInstance):
    """This describes a job shop and the lots to be made in it."""

    shop: Literal["job"] = "job"
    machines: Annotated[tuple[Name, ...], Field(min_length=1)]
    rules: JobRules = Field(default_factory=JobRules)
    lots: Annotated[tuple[JobLot, ...], Field(min_length=1)]
    family_setups: dict[Name, dict[Name, dict[Name, Amount]]] = Field(default_factory=dict)  # [machine][from][to]
    first_setups: dict[Name, dict[Name, Amount]] = Field(default_factory=dict)  # [machine][family]
    calendars: tuple[Calendar, ...] = ()
    costs: Costs | None = None

    @property
    def machine_names(self) -> tuple[str, ...]:
        return self.machines

    @property
    def num_machines(self) -> int:
        return len(self.machines)

    @property
    def heading(self) -> str:
        counts = {"lot": len(self.lots), "step": sum(len(lot.route) for lot in self.lots), "machine": self.num_machines}
        lots, steps, machines = (f"{count} {word}{'s' * (count > 1)}" for word, count in counts.items())
        return f"{lots} with {steps}, {machines} in a job shop{' with calendars' * bool(self.calendars)}"

    def hours(self) -> dict[str, OpenHours]:
        """Return when each machine is open."""
        hours: dict[str, OpenHours] = dict.fromkeys(self.machines, ALWAYS_OPEN)
        if clock := self.clock:
            for calendar in sorted(self.calendars, key=lambda calendar: calendar.machines is not None):
                opened = open_hours(calendar, clock, most_spans=MOST_SPANS / len(self.calendars))
                hours |= dict.fromkeys(calendar.machines or self.machines, opened)
        return hours

    def calendar_of(self, machine: str) -> Calendar:
        """Return the calendar that serves a machine. Without any, it is one that is always open."""
        named = [calendar for calendar in self.calendars if machine in (calendar.machines or ())]
        return (*named, *(calendar for calendar in self.calendars if not calendar.machines), Calendar())[0]

    def setup_time(self, machine: str, operation: Sequence[Any], previous: Sequence[Any] | None) -> float:
        """Return the setup between two operations on a machine. Each begins with the indices of its lot and step."""
        lot = self.lots[operation[0]]
        setup = lot.route[operation[1]].setup_times.get(machine, 0.0)
        if previous is None:
            return setup + self.first_setups.get(machine, {}).get(lot.family or "", 0.0)
        if previous[0] == operation[0] and (previous[1] == operation[1] or not self.rules.step_setups):
            return setup if self.rules.setups == "per_sublot" else 0.0
        if lot.family and (family := self.lots[previous[0]].family):
            return setup + self.family_setups.get(machine, {}).get(family, {}).get(lot.family, 0.0)
        return setup

    @model_validator(mode="before")
    @classmethod
    def _list_machines(cls, data: Any) -> Any:
        """Where `machines` is missing, list those that the routes name."""
        if not isinstance(data, Mapping) or "machines" in data:
            return data
        try:
            names = [name for lot in data["lots"] for step in lot["route"] for name in step["unit_times"].keys()]  # noqa: SIM118
        except (LookupError, TypeError, AttributeError):
            names = []
        # With no name to be found, the fault is in the lots, and the message should be about them.
        return {**data, "machines": list(dict.fromkeys(names)) or ["M1"]}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        distinct("machines", self.machines)
        operations = sum(len(lot.route) * lot.sublot_limit(self.rules) for lot in self.lots)
        if operations > limits.MOST_OPERATIONS:
            raise ValueError(f"steps x sublots is {operations:,}, above the limit of {limits.MOST_OPERATIONS:,}")
        self._check_lots()
        machines = dict.fromkeys(self.machines)
        for index, lot in enumerate(self.lots):
            self._check_route(index, lot, machines)
        if stray := next((lot for lot in self.lots if lot.route[-1].transfer_time), None):
            note(f"transfer_time has no effect on a route's last step, as in lot {stray.name!r}")
        self._check_families(machines)
        self._check_calendars(machines)
        limits.check_memory(self.expected_bytes(), f"{operations:,} operations (steps x sublots)")
        return self

    def expected_bytes(self) -> float:
        """Estimate the memory that a run takes for this shop."""
        options = sum(len(step.unit_times) for lot in self.lots for step in lot.route)
        operations = sum(len(lot.route) * lot.split(self.rules).most for lot in self.lots)
        data = limits.LOT_BYTES * len(self.lots) + limits.STEP_BYTES * options
        families = {lot.family for lot in self.lots}
        for machine in {*self.family_setups, *self.first_setups}:  # each has a full matrix, of which a copy is made
            rows = self.family_setups.get(machine, {})
            data += 16 * len(families & set(rows).union(self.first_setups.get(machine, ()), *rows.values())) ** 2
        return data + limits.OPERATION_BYTES["job"] * operations

    def _check_route(self, index: int, lot: JobLot, machines: Mapping[str, None]) -> None:
        for number, step in enumerate(lot.route):
            if step.unit_times.keys() <= machines.keys() and step.setup_times.keys() <= step.unit_times.keys():
                continue
            place = f"lots[{index}].route[{number}].{{}} (lot {{!r}})"
            known(place.format("unit_times", lot.name), "machine", step.unit_times, machines)
            known(place.format("setup_times", lot.name), "machine", step.setup_times, machines)
            stray = next(name for name in step.setup_times if name not in step.unit_times)
            raise ValueError(f"{place.format('setup_times', lot.name)}: machine {stray!r} is not in its unit_times")

    def _check_families(self, machines: Mapping[str, None]) -> None:
        """A plant's table may list families that have no lot today, but one that fits no lot at all is suspect."""
        known("family_setups", "machine", self.family_setups, machines)
        known("first_setups", "machine", self.first_setups, machines)
        families = {lot.family: None for lot in self.lots if lot.family}
        tables: list[Mapping[str, Any]] = [*self.family_setups.values(), *self.first_setups.values()]
        rows = [row for table in self.family_setups.values() for row in table.values()]
        listed = {family: None for names in tables + rows for family in names}
        if listed and families.keys().isdisjoint(listed):
            cause = unknown("family", next(iter(listed)), families) if families else "no lot has a family"
            note(f"{'family_setups' if self.family_setups else 'first_setups'} have no effect: {cause}")

    def _check_calendars(self, machines: Mapping[str, None]) -> None:
        served: dict[str | None, int] = {}
        for index, calendar in enumerate(self.calendars):
            if self.begin is None:
                raise ValueError("calendars: the instance needs `begin`, the date of time 0")
            known(f"calendars[{index}].machines", "machine", calendar.machines or (), machines)
            for name in calendar.machines or [None]:
                if served.setdefault(name, index) != index:
                    who = "the machines without a calendar of their own" if name is None else f"machine {name!r}"
                    raise ValueError(f"calendars[{index}]: calendars[{served[name]}] already serves {who}")
            opens = self.begin
            for start, end in sorted(map(closure_span, calendar.closed)):
                opens = max(opens, end) if start <= opens else opens
            if (opens - self.begin).days > FOREVER_DAYS:
                raise ValueError(f"calendars[{index}]: never opens, since it is closed from begin to {opens.date()}")
