"""Gather the plans of results or of a study, and write the page."""

import json
import os
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from metals.baseline import splitting_verdict, unsplit
from metals.front import LARGEST_FRONT, non_dominated, thinned
from metals.problems.errors import InputError, note, unknown
from metals.problems.kinds import is_instance_data
from metals.problems.objectives.registry import label as label_of
from metals.problems.problem import Problem
from metals.problems.records.display import printable
from metals.problems.records.files import as_path, check_not_misleading, check_writable, write_atomically
from metals.problems.shops.calendars import UNIT_SECONDS
from metals.problems.shops.dispatch import label_columns, step_names
from metals.problems.shops.outcome import Outcome
from metals.problems.shops.problem import ShopProblem
from metals.result import Result, Solution, check_result, read_result
from metals.studies.explorer.packing import packed
from metals.studies.pictures.style import COLOURS
from metals.studies.results import Study

HERE = Path(__file__).parent
SCRIPTS = (
    "common.js",
    "choice.js",
    "times.js",
    "schedule.js",
    "gantt.js",
    "lots.js",
    "front.js",
    "controls.js",
    "app.js",
)
MOST_OPERATIONS = 3_000_000  # in the schedules of one page, from a study
FEWEST_PLANS = 8

Explorable = str | os.PathLike[str] | Result | Study
Found = dict[str, list[Result]]  # the runs on one instance, by engine


def explore(source: Explorable, *, out: str | os.PathLike[str] | None = None, instance: str | None = None) -> Path:
    """Write one HTML file that shows the plans of a result or a study and works offline, and return its path.

    `source` is a result, a study, or the file or folder of one. `out`, the file to write, is by default beside it.
    `instance`, a name or a pattern, keeps only some of a study's instances.

    >>> metals.explore(result, out="plans.html")
    """
    if isinstance(source, Study):
        default = source.folder / "explorer.html"
    elif not isinstance(source, str | os.PathLike):
        check_result(source)
        default = Path("explorer.html")
    elif Path(source).is_dir():
        return explore(Study(source), out=out, instance=instance)
    else:
        file = Path(source)
        source = read_result(file)
        default = file.with_suffix(".explorer.html" if file.suffix.lower() == ".html" else ".html")
    path = default if out is None else as_path(out, "out")
    check_not_misleading(path, "a web page", [".html", ".htm"])
    check_writable(path)
    if isinstance(source, Study):
        shops = _shops_of(source, instance)
    elif instance:
        raise InputError("--instance chooses within a study, and this is a single result")
    else:
        shops = [_shop(source.instance, {source.engine: [source]}, np.inf)]
    if any(shop["thinned"] for shop in shops):
        note("the fronts were thinned to keep the page small; --instance NAME gives one instance more room")
    write_atomically(path, _page(shops))
    return path


def _shops_of(study: Study, wanted: str | None) -> list[dict[str, Any]]:
    records = [run for run in study.records() if run["status"] != "failed"]
    labels = list(dict.fromkeys(run["instance"] for run in records))
    if not labels:
        raise InputError(f"{study.folder}: holds no finished run")
    kept = [label for label in labels if wanted in (None, label) or fnmatchcase(label, str(wanted))]
    if not kept:
        raise InputError(f"{study.folder}: {unknown('instance', wanted, labels)}")
    shops = []
    for label in kept:
        found: Found = {}
        for run in records:
            if run["instance"] == label:
                found.setdefault(run["engine"], []).append(study.result(label, run["engine"], run["seed"]))
        shops.append(_shop(label, found, MOST_OPERATIONS / len(kept)))
    return shops


def _shop(label: str, found: Found, room: float) -> dict[str, Any]:
    """One instance's part of the page. Each engine shows the best of all its seeds."""
    first = min(
        (run for runs in found.values() for run in runs), key=lambda run: run.best.objectives[run.objectives[0]]
    )
    # A user's own Problem may store content that we cannot rebuild; its plans then come without schedules.
    problem = first.problem() if is_instance_data(first.instance_data) else None
    problem = problem if isinstance(problem, ShopProblem) else None
    share = room / len(found) / (problem.effort if problem else 1)
    limit = max(int(min(share, max(LARGEST_FRONT, len(first.solutions)))), FEWEST_PLANS, len(first.objectives))
    plans, cut = [], False
    for engine, runs in enumerate(found.values()):
        solutions = [solution for run in runs for solution in run.solutions]
        values = np.array([[solution.objectives[name] for name in first.objectives] for solution in solutions])
        kept = non_dominated(values) if len(runs) > 1 else np.arange(len(values))
        cut |= limit < min(len(kept), LARGEST_FRONT)
        plans += [_plan(solutions[row], problem) | {"engine": engine} for row in kept[thinned(values[kept], limit)]]
    shop: dict[str, Any] = {
        "label": printable(label),
        "engines": _shown(list(found)),
        "objectives": first.objectives,
        "measures": list(first.best.objectives),
        "bound": first.lower_bound,
        "instance": json.dumps(first.instance_data),
        "plans": plans,
        "thinned": cut,
    }
    if problem:
        shop["meanings"] = [printable(label_of(name)) for name in shop["measures"]]
        if whole := unsplit(first, problem):
            shop["unsplit"] = _plan(whole.best, whole.problem()) | {"instance": json.dumps(whole.instance_data)}
            measure, verdict = printable(label_of(first.objectives[0])), splitting_verdict(first, whole, problem)
            shop["unsplit"]["verdicts"].append(f"{measure} without splitting: {verdict}.")
        longest = max(plan["makespan"] for plan in [*plans, shop.get("unsplit", plans[0])])
        shop |= _floor(problem.outcome(first.best.plan), longest)
    return shop


def _floor(outcome: Outcome, longest: float) -> dict[str, Any]:
    """Return what all the plans of a shop have in common."""
    instance, clock = outcome.instance, outcome.clock
    titles, labels = label_columns(instance)
    names = {
        "machines": outcome.schedule.machines,
        "lots": outcome.schedule.lots,
        "labelTitles": titles,
        "labels": labels,
        "steps": step_names(instance),
    }
    return {
        **{key: _shown(texts) for key, texts in names.items()},
        "exactNames": {key: texts for key, texts in names.items() if _shown(texts) != texts},  # for downloads
        "attached": outcome.schedule.attached_setups,
        "blocks": outcome.blocks,
        "dues": [lot.due for lot in instance.lots],
        "closed": outcome.closures(1.25 * longest),
        "now": outcome.now,
        "unit": outcome.unit,
        "seconds": UNIT_SECONDS.get(outcome.unit or ""),
        "begin": clock and f"{clock.begin.isoformat()}Z",  # as UTC, so that the reader's zone changes nothing
    }


def _shown(texts: Any) -> Any:
    """Return a text, or nested lists of texts, as the page shows them."""
    if isinstance(texts, list | tuple):
        return type(texts)(map(_shown, texts))
    return texts and printable(texts)


def _plan(solution: Solution, problem: Problem | None) -> dict[str, Any]:
    # The plan stays JSON text, so that it is downloaded exactly as it was found.
    plan = {"values": list(solution.objectives.values()), "solution": solution.model_dump_json()}
    if not isinstance(problem, ShopProblem):
        return plan | {"listing": printable(json.dumps(solution.model_dump(mode="json")["plan"], ensure_ascii=False))}
    outcome = problem.outcome(solution.plan)
    return plan | {
        "schedule": packed(outcome.schedule),
        "makespan": outcome.schedule.makespan,
        "verdicts": _shown(outcome.verdicts()),
        "late": {lot.position: lot.late for lot in outcome.late},
        "loads": [load[1:] for load in outcome.loads],
        "bottleneck": outcome.loads.index(outcome.bottleneck),
    }


def _page(shops: list[dict[str, Any]]) -> str:
    def text(name: str) -> str:
        return (HERE / name).read_text(encoding="utf-8")

    # With no "<" in it, nothing in the data can end its script element.
    data = json.dumps({"shops": shops, "colours": COLOURS}, separators=(",", ":")).replace("<", "\\u003c")
    scripts = ["\n".join(map(text, SCRIPTS))]
    if any(len(shop["plans"]) > 1 for shop in shops):
        from plotly.offline import get_plotlyjs

        scripts.insert(0, get_plotlyjs())
    body = f'<script id="data" type="application/json">{data}</script>\n'
    body += "".join(f"<script>\n{script}\n</script>\n" for script in scripts)
    return text("page.html").replace("/* STYLE */", text("style.css")).replace("<!-- SCRIPTS -->", body)
