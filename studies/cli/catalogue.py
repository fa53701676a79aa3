"""metals engines, instances and generate."""

import json
import os
import re
from enum import StrEnum
from fnmatch import fnmatchcase
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from metals.problems.errors import InputError
from metals.problems.records.files import check_not_misleading, check_suffix, check_writable, write_atomically
from metals.studies.cli.options import AsJson, Rules, pairs
from metals.studies.cli.terminal import print_table
from metals.studies.spreadsheets import TABLE_SUFFIXES

Range = Annotated[str | None, Option(metavar="LOW-HIGH", help="Uniform whole numbers.")]


class TableLayout(StrEnum):
    wide = "wide"
    long = "long"


def engines(
    name: Annotated[str | None, Argument(help="Show this engine's parameters.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the engines and policies, or the parameters of one."""
    from metals.registry import AUTO, engine_names, get_engine

    records: list[dict[str, Any]] = []
    if name in (None, AUTO):
        records += [{"name": AUTO, "objectives": "any", "summary": "The best engine that can run.", "parameters": {}}]
    for engine in map(get_engine, engine_names() if name is None else {name} - {AUTO}):
        fields = engine.parameters.model_fields.items()
        parameters = {key: {"default": field.default, "meaning": field.description} for key, field in fields}
        kind = "simulates" if engine.simulates else engine.objectives
        records += [{"name": engine.name, "objectives": kind, "summary": engine.summary, "parameters": parameters}]
    if as_json:
        print(json.dumps(records, indent=1, default=str))
    elif name is None:
        rows = [[record[key] for key in ("name", "objectives", "summary")] for record in records]
        print_table(["engine", "objectives", "method"], (row for row in rows if row[1] != "simulates"))
        print()
        print_table(["policy", "for dynamic shops"], (row[::2] for row in rows if row[1] == "simulates"))
    else:
        print(f"{records[0]['summary']}\n")
        rows = [[key, str(field["default"]), field["meaning"]] for key, field in records[0]["parameters"].items()]
        print_table(["parameter", "default", "meaning"], rows)


def instances(
    pattern: Annotated[str, Argument(help="A set, or a pattern such as taillard/ta00*.")] = "*",
    as_json: AsJson = False,
) -> None:
    """List the built-in instances with their best-known makespans."""
    from metals.problems.benchmarks import catalogue

    records: list[dict[str, Any]] = []
    for name, row in catalogue.catalogue().items():
        if fnmatchcase(name, pattern) or name.startswith(f"{pattern.rstrip('/')}/"):
            numbers = {key: int(row[key]) for key in ("lots", "machines", "sublots", "best_makespan")}
            under_rules = {key: int(row[key]) for key in ("best_no_wait", "best_blocking") if row[key]}
            records.append({"name": name, **numbers, "status": row["status"], **under_rules})
    if not records:
        raise InputError(f"{pattern}: matches no built-in instance; the sets are {', '.join(catalogue.SETS)}")
    if as_json:
        print(json.dumps(records, indent=1))
        return
    columns = list(dict.fromkeys(key for record in records for key in record))
    print_table([key.replace("_", " ") for key in columns], (list(map(record.get, columns)) for record in records))
    for family in dict.fromkeys(record["name"].partition("/")[0] for record in records):
        print(f"\n{family}: {catalogue.SETS[family]}")


def generate(
    context: Context,
    lots: Annotated[str, Option(metavar="N,...", help="One or more numbers of lots.")] = "10",
    machines: Annotated[str, Option(metavar="N,...", help="One or more numbers of machines.")] = "5",
    max_sublots: Annotated[str, Option(metavar="N,...", help="One or more limits on sublots.")] = "5",
    count: Annotated[int, Option(min=1, help="Instances of each size, with seeds counting up.")] = 1,
    seed: int = 0,
    sizes: Range = "10-40",
    unit_times: Range = "1-12",
    setup_times: Range = None,
    changeover_times: Range = None,
    transfer_times: Range = None,
    releases: Range = None,
    due_times: Annotated[bool, Option("--due-times", help="Give every lot a due time.")] = False,
    rule: Rules = None,
    out: Annotated[
        Path | None, Option(metavar="DIR|FILE", help="A folder or, for one instance, a .json, .csv or .xlsx file.")
    ] = None,
    family: Annotated[
        str | None, Option(metavar="NAME", help="Draw as a thesis did, instead of by the ranges.")
    ] = None,
    param: Annotated[list[str] | None, Option(metavar="K=V", help="An option of that family.")] = None,
    layout: Annotated[
        TableLayout | None, Option(help="Of a table: a row per lot (the default), or per lot and stage.")
    ] = None,
    template: Annotated[
        bool, Option("--template", help="A week's workbook to fill in; with sizes or --layout, a single table.")
    ] = False,
) -> None:
    """Make seeded random instances, or a table to fill in.

    There is one for every combination of the sizes given. Without --out, a single one is printed.
    """
    from metals.problems.benchmarks import families, generators
    from metals.problems.formats.reading import read

    spans = {name: context.params[name] for name in generators.Ranges.model_fields}
    ranges = ("lots", "machines", "max_sublots", "due_times", *spans)
    ranged = any(getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE" for name in ranges)
    if family and ranged:
        raise InputError("a family has ranges of its own; set its options with --param, as in --param lots=10")
    if param and (not family or "seed" in pairs("--param", param)):
        raise InputError("--param sets an option of --family; the seed is --seed")
    if template:
        out = out or Path("template.xlsx")
        check_suffix(out, TABLE_SUFFIXES)
    one_file = _is_one_file(out, layout)
    if template and out and out.exists():
        raise InputError(f"{out}: exists, and may have been filled in; choose another name")
    drawn = ranged or family or layout or rule or seed or count > 1
    if template and out and out.suffix.lower() == ".xlsx" and not drawn:
        from metals.studies.template import write_template

        write_template(out)
        print(out)
        return
    settings: dict[str, Any] = {name: _range(name, text) for name, text in spans.items() if text is not None}
    settings |= {"due_times": due_times, "rules": pairs("--rule", rule)}
    grid = product(_counts("lots", lots), _counts("machines", machines), _counts("max-sublots", max_sublots))
    seeds = range(seed, seed + count)
    if family:
        options = pairs("--param", param)
        made = [read(families.generate_family(family, seed=one, **options), rules=settings["rules"]) for one in seeds]
    else:
        draw = partial(generators.generate, **settings)
        made = [draw(lots=n, machines=m, max_sublots=k, seed=one) for n, m, k in grid for one in seeds]
    if len(made) > 1 and (out is None or one_file):
        raise InputError(f"{len(made)} instances need a folder: give --out DIR")
    if out is None:
        print(made[0].to_json(), end="")
        return
    for instance in made:
        path = out if one_file else out / f"{instance.name}.json"
        if path.suffix.lower() == ".json":
            write_atomically(path, instance.to_json())
        else:
            from metals.studies.schedules import write_instance_table

            write_instance_table(instance, path, layout, template=template)
        print(path)


def _is_one_file(out: Path | None, layout: TableLayout | None) -> bool:
    """Return whether `out` names a file and not a folder, and refuse it if it cannot be written."""
    suffix = out.suffix.lower() if out else ""
    if layout and suffix not in TABLE_SUFFIXES:
        raise InputError("--layout is that of a table; give --out a .csv or .xlsx file")
    one_file = suffix in (".json", *TABLE_SUFFIXES)
    if out and not one_file and not os.path.isdir(out):  # noqa: PTH112 - it bears any name
        check_not_misleading(out, "a folder", [], "an instance is written as .json, .csv or .xlsx")
    if out:
        check_writable(out if one_file else out / "instance.json")
    return one_file


def _counts(flag: str, text: str) -> list[int]:
    if not re.fullmatch(r"\d{1,9}(\s*,\s*\d{1,9})*", text.strip()):
        raise InputError(f"--{flag} {text}: expected whole numbers with commas between")
    return [int(count) for count in text.split(",")]


def _range(name: str, text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", text.strip())):
        raise InputError(f"--{name.replace('_', '-')} {text}: expected LOW-HIGH, as in 1-12")
    return int(found[1]), int(found[2] or found[1])
