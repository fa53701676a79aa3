"""Find instances by name or path, and read them whatever their layout."""

import glob
import os
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from metals.problems import benchmarks
from metals.problems.errors import InputError, unknown
from metals.problems.instance import Instance, build_instance
from metals.problems.readers.classic import parse_classic
from metals.problems.readers.text import parse_json, read_text

Source = str | os.PathLike[str] | Mapping[str, Any] | Instance
Found = list[tuple[str, Any]]  # JSON data, each with the place to name in an error


def read(source: Source, *, rules: Mapping[str, Any] | None = None, max_sublots: int | None = None) -> Instance:
    """Read one instance.

    `source` is a file, `FILE:NAME` within a file of several instances, a built-in such as `taillard/ta001`,
    or the JSON data itself. `rules` and `max_sublots` override what it says.
    """
    if isinstance(source, Instance):
        return source.changed(rules=rules, max_sublots=max_sublots)
    found = [("instance", source)] if isinstance(source, Mapping) else _find(os.fspath(source), Path())
    if len(found) > 1:
        names = ", ".join(data["name"] for _, data in found[:12])
        raise InputError(f"{source}: holds {len(found)} instances; choose one as {source}:NAME from {names}")
    return build_instance(found[0][1], found[0][0], rules=rules, max_sublots=max_sublots)


def read_all(pattern: str, *, folder: Path = Path()) -> list[Instance]:
    """Every instance that a name or a pattern with `*` and `?` matches, paths being relative to `folder`."""
    names = [pattern]
    if glob.has_magic(pattern) and not (folder / pattern).is_file():
        names = sorted(name for name in glob.glob(pattern, root_dir=folder) if (folder / name).is_file())  # noqa: PTH207
        names = names or [name for name in benchmarks.names() if fnmatchcase(name, pattern)]
    if not names:
        raise InputError(f"{pattern}: matches no file and no built-in instance")
    return [build_instance(data, place) for name in names for place, data in _find(name, folder)]


def _find(name: str, folder: Path) -> Found:
    path = folder / name
    if not os.path.exists(path):  # noqa: PTH110 - unlike Path.exists, it bears an over-long name
        if name in benchmarks.names():
            return [(name, benchmarks.load(name))]
        file, _, wanted = name.rpartition(":")
        if file and (folder / file).is_file():
            return [_pick(_parse(folder / file), wanted, file)]
        if name.partition("/")[0] in benchmarks.SETS:
            raise InputError(unknown("built-in instance", name, benchmarks.names()))
    return _parse(path)


def _pick(found: Found, wanted: str, file: str) -> tuple[str, Any]:
    """An instance by its name, or by its number counted from 1."""
    by_name = {str(entry[1].get("name")): entry for entry in found}
    options = {str(number): entry for number, entry in enumerate(found, 1)} | by_name
    if wanted not in options:
        raise InputError(f"{file}: {unknown('instance', wanted, by_name)}")
    return options[wanted]


def _parse(path: Path) -> Found:
    text = read_text(path)
    if path.suffix.lower() == ".json" or text.lstrip().startswith(("{", "[")):
        data = parse_json(text, str(path))
        if not isinstance(data, dict):
            raise InputError(f"{path}: must be a JSON object with a list of lots")
        return [(str(path), {"name": path.stem, **data})]
    found = parse_classic(text, str(path), path.stem)
    return [(f"{path}:{data['name']}" if len(found) > 1 else str(path), data) for data in found]
