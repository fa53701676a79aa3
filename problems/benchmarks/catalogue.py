"""The built-in instance sets, and best-known values for them and for public instances that are not shipped.

Reports read those values; engines never do.
"""

import csv
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from metals.problems.benchmarks import taillard
from metals.problems.benchmarks.edis import edis_instance
from metals.problems.benchmarks.fingerprint import fingerprint
from metals.problems.records.documents import Document

SETS = {
    "taillard": "Taillard (1993), EJOR 64(2). Best makespans: Timefold's benchmark table (Zenodo 17028980); "
    "best flow times: fontanf/shopschedulingsolver and librallu/dogs-pfsp; under no_wait: Naderi, Ruiz and "
    "Roshanaei (2023); under blocking: fontanf/shopschedulingsolver.",
    "streaming": "Generated for metals. Best makespans: 30 s of a plain iterated greedy in C; none is proven.",
    "edis": "Sancar Edis (2009), with her times for L = 100 also serving L = 50 and 150. Optima recomputed.",
    "taillard-job": "Taillard's job shops (1993), EJOR 64(2). Best makespans: ScheduleOpt/benchmarks, August 2026.",
    "job-streaming": "Generated for metals. Best makespans: 30 s of a plain tabu search in C; none is proven.",
}
_NADERI = "Naderi, Ruiz and Roshanaei (2023), through PyJobShop/Experiments"
_SCHEDULE_OPT = "ScheduleOpt/benchmarks (August 2026)"
# Where the values come from, by set and, where they differ, by column.
_SOURCES = {
    "taillard": "Timefold's benchmark table (Zenodo 17028980)",
    "taillard best_total_flow_time": "fontanf/shopschedulingsolver and librallu/dogs-pfsp",
    "taillard best_no_wait": _NADERI,
    "taillard best_blocking": "Ribas et al. (2011), Shao et al. (2019) and Teixeira et al. (2025), "
    "through fontanf/shopschedulingsolver",
    "streaming": "metals: 30 s of a plain iterated greedy in C",
    "edis": "metals: optima recomputed for Sancar Edis (2009)",
    "taillard-job": _SCHEDULE_OPT,
    "job-streaming": "metals: 30 s of a plain tabu search in C",
    "atsp": "TSPLIB (Reinelt, 1991)",
    "carlier": "optima of Carlier's instances in OR-Library",
    "vrf": "Vallada, Ruiz and Framinan (2015)",
    "sdst": _NADERI,
    "tardiness": "fontanf/shopschedulingsolver, with Karabulut (2016) and Fernandez-Viagas et al. (2018)",
    "hybrid-flow-shop": _NADERI,
    "jobshop": _SCHEDULE_OPT,
    "fjsp": _SCHEDULE_OPT,
    "fjsp-lot-streaming": "Tan Yingtong (2019), thesis and recorded solutions",
}
_MORE_RULES = {"best_makespan": {}, "best_no_wait": {"no_wait": True}, "best_blocking": {"blocking": True}}
_HERE = Path(__file__).parent


class Known(NamedTuple):
    """A benchmark instance under one set of rules."""

    name: str  # such as taillard/ta001 or fjsp/mk01
    values: dict[str, float]  # the best known, by objective
    sources: dict[str, str]  # of each value


def _rows(file: str) -> list[dict[str, str]]:
    with (_HERE / file).open(encoding="utf-8") as lines:
        return list(csv.DictReader(lines))


@cache
def catalogue() -> dict[str, dict[str, str]]:
    """Return a row of facts for each built-in instance, by its full name."""
    return {row["name"]: row for row in _rows("catalogue.csv")}


def names() -> list[str]:
    return list(catalogue())


def load(name: str) -> dict[str, Any]:
    """Return the JSON data of a built-in instance."""
    row = catalogue()[name]
    family, _, short_name = name.partition("/")
    if family == "edis":
        return edis_instance(short_name, int(row["sublots"]))
    if not row["seed"]:
        return dict(json.loads((_HERE / f"{name}.json").read_text(encoding="utf-8")))
    shape = int(row["lots"]), int(row["machines"])
    if row["machine_seed"]:
        return {"name": short_name, **taillard.job_shop(int(row["seed"]), int(row["machine_seed"]), *shape)}
    return {"name": short_name, **taillard.flow_shop(int(row["seed"]), *shape)}


def recognise(instance: Document) -> Known | None:
    """Return the benchmark instance that has these numbers, if best values are known for it under these rules.

    Names, the file's layout and the order of the lots do not matter.
    """
    digest, rules = fingerprint(instance)
    return next((known for its_rules, known in _entries(digest) if its_rules == rules), None)


def best_known(instance: Document) -> dict[str, float]:
    """Return the best-known value of each objective that has one, if this is a benchmark instance, unchanged."""
    known = recognise(instance)
    return known.values if known else {}


def _entries(digest: str) -> Iterator[tuple[dict[str, Any], Known]]:
    for row in _by_fingerprint().get(digest, ()):
        name = row["name"]
        rules = json.loads(row["rules"] or "{}")
        if "objective" in row:
            yield rules, _known(name, {row["objective"]: ("best", float(row["best"]))})
            continue
        for column, more_rules in _MORE_RULES.items():
            if not row[column]:
                continue
            values = {"makespan": (column, float(row[column]))}
            if row["best_total_flow_time"] and not more_rules:
                mean = "best_total_flow_time", float(row["best_total_flow_time"]) / int(row["lots"])
                values |= {"mean_flow_time": mean, "mean_completion": mean}
            yield rules | more_rules, _known(name, values)


def _known(name: str, found: dict[str, tuple[str, float]]) -> Known:
    """`found` has a column and a value for each objective."""
    family = name.partition("/")[0]
    sources = {key: _SOURCES.get(f"{family} {column}", _SOURCES[family]) for key, (column, _) in found.items()}
    return Known(name, {key: value for key, (_, value) in found.items()}, sources)


@cache
def _by_fingerprint() -> dict[str, list[dict[str, str]]]:
    index: dict[str, list[dict[str, str]]] = {}
    for row in (*catalogue().values(), *_rows("public.csv")):
        index.setdefault(row["fingerprint"], []).append(row)
    return index
