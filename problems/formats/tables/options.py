"""What a user may say about a table, where the table does not."""

import shlex
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import field_validator

from metals.problems.errors import unknown
from metals.problems.formats.tables.headers import LOT_FIELDS
from metals.problems.formats.tables.units import EXAMPLES, SECONDS, parse_unit
from metals.problems.records.fields import Record
from metals.problems.shops.calendars import UNIT_SECONDS

COLUMN_FIELDS = (
    *("lot", "product", *LOT_FIELDS),
    *("step", "machine", "machines", "one_machine", "alternative", "route"),
    *("unit_time", "lot_time", "rate", "setup_time", "transfer_time", "time_unit", "base_quantity", "ignore"),
)
_ALIASES = {
    "name": "lot",
    "order": "lot",
    "quantity": "size",
    "stage": "step",
    "operation": "step",
    "unit": "time_unit",
}
EVERY_COLUMN = "*"


def flag(name: str, key: str, value: str) -> str:
    """Return a flag as it must be typed."""
    pair = f"{key}={value}"
    return f"--{name} " + (pair if shlex.quote(pair) == pair else f'"{pair}"')


def is_setup_of(field: str) -> bool:
    """Return whether a field of --column is one machine's setup, as `Saw setup` is."""
    return field.casefold().endswith(" setup")


def _pairs(given: Any, default: str | None = None) -> list[tuple[str, str]]:
    """Return the pairs of a mapping, whose values may be lists, or of a list of pairs or of texts KEY=VALUE."""
    pairs = []
    for item in given.items() if isinstance(given, Mapping) else _several(given):
        if isinstance(item, str):
            if "=" not in item and not default:
                raise ValueError(f"{item}: expected FIELD=TITLE")
            item = item.split("=", 1) if "=" in item else (default, item)
        if not isinstance(item, list | tuple) or len(item) != 2:
            raise ValueError(f"expected a mapping, or texts KEY=VALUE, got {item!r}")
        pairs += [(str(item[0]).strip(), str(value).strip()) for value in _several(item[1])]
    return pairs


def _several(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


class TableOptions(Record):
    shop: Literal["flow", "hybrid", "assembly", "job"] | None = None
    machines: tuple[str, ...] | None = None
    decimal: Literal[".", ","] | None = None
    column: tuple[tuple[str, str], ...] = ()  # field and title
    unit: tuple[tuple[str, str], ...] = ()  # title and unit
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    routings: Any = None
    begin: Any = None
    time_unit: str | None = None
    shift: tuple[str, ...] = ()
    closed: tuple[Any, ...] = ()

    @field_validator("machines", mode="before")
    @classmethod
    def _listed(cls, machines: Any) -> Any:
        return [name.strip() for name in machines.split(",")] if isinstance(machines, str) else machines

    @field_validator("shift", "closed", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return _several(given)

    @field_validator("column", mode="before")
    @classmethod
    def _fields(cls, given: Any) -> Any:
        pairs = [(key if is_setup_of(key) else key.casefold().replace("-", "_"), title) for key, title in _pairs(given)]
        for field, _ in pairs:
            if field not in (*COLUMN_FIELDS, *_ALIASES) and not is_setup_of(field):
                raise ValueError(unknown("field", field, COLUMN_FIELDS))
        return [(_ALIASES.get(field, field), title) for field, title in pairs]

    @field_validator("unit", mode="before")
    @classmethod
    def _units(cls, given: Any) -> Any:
        pairs = _pairs(given, EVERY_COLUMN)
        for _, unit in pairs:
            if unit not in ("date", "number") and not parse_unit(unit):
                raise ValueError(f"unknown unit {unit!r}; write it like {EXAMPLES}")
        return pairs

    @field_validator("time_unit")
    @classmethod
    def _time_unit(cls, given: str | None) -> str | None:
        if given is None:
            return None
        unit = parse_unit(given)
        names = [name for name in UNIT_SECONDS if unit and not unit.has_basis and SECONDS[name] == unit.seconds]
        if not names:
            raise ValueError(unknown("unit", given, UNIT_SECONDS))
        return names[0]
