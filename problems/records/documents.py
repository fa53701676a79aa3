"""What the formats of all instances share, and checks that their parts agree."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from metals.problems.errors import InputError, unknown
from metals.problems.records.fields import FormatOne, Name, Record


class Document(Record):
    """An instance of any kind."""

    format: FormatOne = 1
    name: Name = "instance"

    @property
    def heading(self) -> str:
        """Return the instance's size in words."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Return JSON data, without the fields that are at their defaults."""
        head = self.model_dump(include={"format", "name", "shop", "problem"})
        return head | self.model_dump(mode="json", exclude_defaults=True)

    def to_json(self) -> str:
        """Return JSON with one line for each lot, product, machine or the like."""

        def text(value: Any) -> str:
            if isinstance(value, list) and value and isinstance(value[0], dict | list):
                return "[\n  " + ",\n  ".join(json.dumps(entry, ensure_ascii=False) for entry in value) + "]"
            return json.dumps(value, ensure_ascii=False)

        return "{" + ",\n ".join(f'"{key}": {text(value)}' for key, value in self.to_dict().items()) + "}\n"


def distinct(field: str, names: Iterable[str]) -> None:
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if first.setdefault(name, index) != index:
            raise InputError(f"{field}[{index}]: duplicate name {name!r}, also at {field}[{first[name]}]")


def sized(place: str, values: Sequence[Any] | None, count: int, per: str) -> None:
    if values is not None and len(values) != count:
        raise InputError(f"{place}: expected {count} values, one per {per}, got {len(values)}")


def known(place: str, kind: str, names: Iterable[str], options: Collection[str]) -> None:
    for name in names:
        if name not in options:
            raise InputError(f"{place}: {unknown(kind, name, options)}")


def lists_each(
    field: str, kind: str, given: Mapping[str, Any], names: Sequence[str], periods: int | None = None
) -> None:
    """A plan's `field` has an entry for every name and no other; with `periods`, each of that length."""
    known(f"plan: {field}", kind, given, dict.fromkeys(names))
    for name in names:
        if name not in given:
            raise InputError(f"plan: {field}: {kind} {name!r} is missing")
        if periods:
            sized(f"plan: {field} of {kind} {name!r}", given[name], periods, "period")
