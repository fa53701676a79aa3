"""Programs written against a release keep working."""

import inspect
import re
from dataclasses import fields
from pathlib import Path
from typing import Literal, get_args, get_origin

import numpy as np
import typer

import metals
from metals import formulas
from metals.budget import Budget, Clock
from metals.engines.pymoo_adapter import PymooParts
from metals.front import Front
from metals.graph.moves import GraphMoves, Move
from metals.moves import Moves
from metals.operators.variation import Variation
from metals.problems import kinds
from metals.problems.benchmarks.families import FAMILIES
from metals.problems.dynamic import entities
from metals.problems.dynamic.releases import ReleasePlan
from metals.problems.formats.tables.options import COLUMN_FIELDS
from metals.problems.objectives import built_in, definition
from metals.problems.shops.job.past import BegunSetup, Fixed
from metals.problems.shops.schedule import Operations
from metals.registry import _HOMES, get_engine
from metals.studies.cli import app
from metals.studies.comparison.analysis import Comparison
from metals.studies.results import Study
from metals.studies.running.runner import StudyProgress
from metals.studies.running.study_file import StudyFile, ready_made
from metals.studies.tuning.tuner import Tuning
from metals.testing import EngineContract
from tests.outside import TwoPresses

HERE = Path(__file__).parent
# Of these, only what the manual names is public.
PARTLY_PUBLIC = {
    metals.Problem: "evaluate decode encode check lower_bound to_dict ceiling name",
    metals.Run: "evaluate best best_value spent portion variation moves",
    Moves: "weighted order sizes rewrite neh insert places resize descend",
    GraphMoves: "operation locate machines queues critical_path blocks neighbours apply reassign reinsert",
    metals.Chromosome: "parts",
    PymooParts: "operators plans",
    EngineContract: "parameters objectives instance evaluations searches instances",
    Variation: "sample mutate mutants cross",
    entities.Job: "size queued lot step",
    entities.Lot: "product size arrived released",
    entities.Step: "index duration elapsed remaining",
}
# What a user's objective is handed.
OBJECTIVE_ARGUMENTS = {
    "lot": (definition.Lot, "start end size release due weight sublots"),
    "machine": (definition.Machine, "number start end processing setup"),
    "operations": (Operations, "machine lot size setup_start start end"),
}
# Its rules inherit these from those of a flow shop.
REFUSED_IN_JOB_SHOPS = r"file job.rules.(idling|no_wait|blocking|availability|same_index|overtaking|sublots = variable)"


def _lines(name, thing):
    yield name
    if inspect.isclass(thing) and hasattr(thing, "model_fields"):
        yield from (f"{name}.{field}" for field in thing.model_fields)
    if inspect.isfunction(thing) or (inspect.isclass(thing) and "__init__" in vars(thing) and thing is not metals.Run):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            position = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
            yield f"{name}({position}{parameter.name}{'' if parameter.default is parameter.empty else '='})"


def _with_attributes():
    """Objects whose public members are set only when they are made."""
    problem = TwoPresses(1)
    run = metals.Run(problem, ["energy"], Budget(), np.random.default_rng(0), Clock())
    return {
        run: "problem objectives rng front",
        problem.chromosome: "blocks length",
        Move((0,), 0, None, 0): "operations machine after value",
        Front((), None): "genes values",
        problem.chromosome.blocks[0]: "length",
    }


def _keys(path, annotation):
    """The keys of a file's format at every depth, and the words that each may take."""
    if hasattr(annotation, "model_fields"):
        for key, field in annotation.model_fields.items():
            yield f"{path}.{key}"
            yield from _keys(f"{path}.{key}", field.annotation)
    elif get_origin(annotation) is Literal:
        yield from (f"{path} = {word}" for word in get_args(annotation))
    else:
        for part in get_args(annotation):
            yield from _keys(path, part)


def _written_names():
    """The names that users write in files and give as values."""
    for (_, kind), (package, name, _) in kinds._KINDS.items():
        if name:
            lines = _keys(f"file {kind}", kinds._load(f"{package}.instance", name))
            yield from (line for line in lines if not re.match(REFUSED_IN_JOB_SHOPS, line))
    pasts = {"result.plan.fixed": Fixed, "result.plan.begun_setups": BegunSetup}
    for name, model in {"shop": metals.Instance, "study": StudyFile, **pasts}.items():
        yield from _keys(f"file {name}", model)
    for name, draw in FAMILIES.items():
        yield from (f"family {name} {option}" for option in list(inspect.signature(draw).parameters)[1:])
    yield from (f"objective {name}" for name in built_in.NAMES)
    yield from (f"column {name}" for name in COLUMN_FIELDS)
    yield from (f"study {name}" for name in ready_made())
    for argument, (kind, names) in OBJECTIVE_ARGUMENTS.items():
        yield from (f"objective({argument}.{name})" for name in names.split() if name in kind._fields)


def surface():
    """A line for each name, argument, field, flag, parameter and key."""
    yield from _written_names()
    for module in (metals, formulas):
        for name in module.__all__:
            yield from _lines(f"{module.__name__}.{name}", getattr(module, name))
    for kind in (metals.Result, Study, formulas.OneLot, formulas.AssemblyLot, metals.Policy):
        for name, member in vars(kind).items():
            if not name.startswith(("_", "model_")):
                yield from _lines(f"{kind.__name__}.{name}", member)
    for kind, names in PARTLY_PUBLIC.items():
        for name in names.split():
            yield from _lines(f"{kind.__name__}.{name}", getattr(kind, name))
    for thing, names in _with_attributes().items():
        yield from (f"{type(thing).__name__}.{name}" for name in names.split() if hasattr(thing, name))
    for kind in (Comparison, Tuning, ReleasePlan, StudyProgress, PymooParts):
        yield from (f"{kind.__name__}.{field.name}" for field in fields(kind) if not field.name.startswith("_"))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"metals {name} {parameter.opts[0]}" for parameter in command.params)
    for name in _HOMES:
        yield from (f"engine {name} {field}".strip() for field in ["", *get_engine(name).parameters.model_fields])


def test_the_public_surface_is_the_one_pinned():
    """Lines may be added to surface.txt, by `python -m tests.test_surface`. A released one is never taken away."""
    assert set(surface()) == set((HERE / "surface.txt").read_text().splitlines())


def test_every_export_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in (HERE.parent / "docs").glob("*.md"))
    # As code, since names like `read` and `Run` are in any prose.
    named = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", manual, re.DOTALL))))
    assert set(metals.__all__ + formulas.__all__) - named == set()


if __name__ == "__main__":
    (HERE / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(set(surface()))))
