"""How to read a file where it does not say, and what to change in the instance."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from metals.problems.errors import InputError, InputWarning, located, note
from metals.problems.formats.tables.dates import Dates
from metals.problems.formats.tables.options import TableOptions
from metals.problems.formats.tables.shifts import Entry, calendars, default_begin, from_flags
from metals.problems.kinds import build
from metals.problems.records.documents import Document
from metals.problems.shops.job.lifting import as_job_shop

TABLES_ONLY = ("machines", "column", "unit", "routings")


class Reading(TableOptions):
    rules: Mapping[str, Any] | None = None
    max_sublots: Any = None
    encoding: str | None = None
    arrivals: Any = None
    row_per: Literal["job", "machine"] | None = None

    def note_unused(self, place: str, kind: str, *options: str) -> None:
        for option in options:
            if getattr(self, option):
                note(f"{place}: is {kind}, so --{option.replace('_', '-')} has no effect")

    def built(self, data: Mapping[str, Any], place: str, calendar: Sequence[Entry] = ()) -> Document:
        """Return the instance for JSON data. `calendar` has the shifts and closed times of a workbook's sheets."""
        if self.arrivals is not None:
            raise InputError(f"{place}{': ' * bool(place)}is not a dynamic shop, so arrivals do not apply")
        entries = [*calendar, *from_flags(self)]
        if entries or self.begin or self.time_unit:
            data = self._dated(data, f"{place}: " * bool(place), entries)
        if self.shop == "job":
            return as_job_shop(data, place, rules=self.rules, max_sublots=self.max_sublots)
        if self.shop and data.get("shop") == "job":
            raise InputError(f"{place}: is a job shop, and cannot be read as a {self.shop} shop")
        kind = {"shop": self.shop} if self.shop else {}
        return build({**data, **kind}, place, rules=self.rules, max_sublots=self.max_sublots)

    def _dated(self, data: Mapping[str, Any], place: str, entries: list[Entry]) -> dict[str, Any]:
        if "problem" in data or data.get("shop") == "dynamic":
            raise InputError(
                f"{place}--begin, --time-unit, --shift and --closed apply only to shops with a list of lots"
            )
        dated = dict(data)
        if self.time_unit and dated.setdefault("time_unit", self.time_unit) != self.time_unit:
            raise InputError(f"{place}has its times in {data['time_unit']}, and --time-unit does not convert them")
        if self.begin:
            with located("--begin"):
                dated["begin"] = Dates([str(self.begin)], self.dates).read(self.begin).isoformat()
            if "begin" in data and not dated["begin"].startswith(str(data["begin"])):
                note(f"{place}began at {data['begin']}; releases and due times that are numbers move with --begin")
        elif entries and not data.get("begin"):
            dated["begin"] = default_begin(place)
        if entries:
            with warnings.catch_warnings():  # it is built again below, and then tells its notes
                warnings.simplefilter("ignore", InputWarning)
                shop = as_job_shop(dated, place.removesuffix(": "), rules=self.rules, max_sublots=self.max_sublots)
            dated["calendars"] = calendars(shop.calendars, entries, shop.machines)
        return dated
