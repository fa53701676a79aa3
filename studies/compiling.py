"""Fill the kernel cache, by short runs on a small instance of every kind that has compiled code of its own."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from metals.operators.general_path import GeneralPath
from metals.problems.benchmarks.families import generate_family
from metals.problems.benchmarks.generators import generate
from metals.problems.compiled import delta
from metals.problems.compiled.jit import compiled_for
from metals.problems.compiled.references import Pinned
from metals.problems.errors import MetalsError
from metals.problems.formats.reading import as_problem, read
from metals.problems.records.documents import Document
from metals.registry import Engine, Parameters
from metals.solving import solve

ENGINES = ("auto", "tabu", "ga", "sa", "abc", "random")
FLOW_RULES: tuple[dict[str, Any], ...] = (
    {},
    {"no_wait": True},
    {"idling": False},
    {"blocking": True},
    {"timing": "just_in_time"},
    {"intermingling": True},
    {"intermingling": True, "timing": "just_in_time"},
    {"sublots": "equal"},
    {"sublots": "variable"},
    {"sublots": "variable", "timing": "just_in_time"},
)


def _flow_shops(sizes: str) -> Iterator[Document]:
    """Whole numbers and fractions have kernels of their own."""
    options: dict[str, Any] = {"lots": 9, "machines": 6, "due_times": True, "setup_times": (0, 9)}
    plain = generate(**options, rules={"sizes": sizes})
    yield from (plain.changed(rules=rules) for rules in FLOW_RULES)
    yield plain.changed(max_sublots=1)
    yield plain.changed(max_sublots=1, rules={"blocking": True})
    yield read(plain.to_dict() | {"buffers": [1] * 5, "costs": {"transfer_time": 1}})
    yield generate(**options, changeover_times=(1, 9), rules={"sizes": sizes})
    yield generate(lots=50, machines=2, due_times=True, rules={"sizes": sizes})


def _other_shops() -> Iterator[Document]:
    for timing in ("earliest", "just_in_time"):
        for family in ("hybrid", "assembly", "job"):
            yield read(generate_family(family, lots=9), rules={"timing": timing})
    yield read(generate_family("hybrid", lots=9, kind="identical", max_sublots=1), shop="job")


def _run_shop(instance: Document) -> None:
    problem = as_problem(instance)
    problem.evaluate(np.empty((0, problem.chromosome.length)))  # every objective's term
    summed = "total_tardiness" if "total_tardiness" in problem.objectives else "mean_flow_time"
    for objective in ("makespan", summed, "floor_wip"):
        for engine in ENGINES:
            solve(problem, engine=engine, objectives=objective, evaluations=20_000 if engine == "auto" else 500)
    solve(problem, objectives=problem.front_objectives, evaluations=5000)


def _use_graph_moves(run: Any, _: Parameters) -> None:
    moves, genes = run.moves, run.moves.neh()
    moves.apply(genes, moves.neighbours(genes)[0])
    moves.reinsert(genes, [0])
    moves.insert(genes, 0)


def _run_the_rest() -> None:
    """The kernels that only a long run, a special engine or the general path reaches."""
    for family in ("tour", "chesapeake", "pharma", "shipping"):
        with suppress(MetalsError):  # so short a run may find no feasible plan
            solve(generate_family(family), engine="tabu", evaluations=200)
    solve(generate_family("job", lots=8, machines=8, steps=8, max_sublots=1), evaluations=2_000_000)
    unsplit = generate_family("job", lots=8, machines=8, steps=8, max_sublots=1, tightness=1.2)
    solve(unsplit, objectives="total_tardiness", evaluations=1_000_000)
    solve(unsplit, engine=Engine("parts", _use_graph_moves, Parameters, "one", None), objectives="mean_flow_time")
    solve(unsplit, parameters={"kick": 1}, evaluations=100_000)
    for engine in ("assembly-dp", *ENGINES):  # with this seed, the first plan does not meet the bound
        solve(generate_family("assembly", lots=9, seed=1), engine=engine, evaluations=2000)
    for sizes in ("discrete", "continuous"):
        solve(generate(lots=9, machines=6, rules={"sizes": sizes}), engine="bb", evaluations=300_000)
    shop = as_problem(generate(lots=2, machines=2))
    request = Pinned(GeneralPath(shop.chromosome, np.arange(2), shop.evaluate).request)
    compiled_for(delta.insertions, request, np.zeros(1), 0, 0, 0)
    compiled_for(delta.sizes, request, np.zeros(1), 0, 0, True)


def _compile(group: str) -> str:
    if group == "the rest":
        _run_the_rest()
    else:
        for instance in _other_shops() if group == "other shops" else _flow_shops(group.split()[0]):
            _run_shop(instance)
    return group


def compile_all(jobs: int = 1) -> Iterator[str]:
    """Yields the name of each group of kernels as it is done."""
    from joblib import Parallel, delayed

    groups = ("discrete flow shops", "other shops", "continuous flow shops", "the rest")
    yield from Parallel(jobs, return_as="generator_unordered", batch_size=1)(map(delayed(_compile), groups))
