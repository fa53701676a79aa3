"""Record what a study is, and keep changed settings apart from the runs that it has stored."""

from dataclasses import replace
from typing import Any

from metals.problems.errors import InputError, note
from metals.problems.records.fields import validated
from metals.result import Solution
from metals.studies.running import own_objectives
from metals.studies.running.definition import Definition
from metals.studies.running.entrants import Entrant
from metals.studies.store import Store


def _shared_settings(definition: Definition) -> dict[str, Any]:
    budget = {} if definition.cases[0].problem.simulated else definition.file.budget.limits
    return {"objectives": list(definition.objectives), "budget": budget}


def _with_runs(store: Store, kind: str, columns: str) -> dict[str, dict[str, Any]]:
    """Return, by label, the stored instances or engines that have a run which did not fail."""
    ran = f"SELECT {kind} FROM runs WHERE status != 'failed'"
    return {row["label"]: row for row in store.rows(f"SELECT label, {columns} FROM {kind}s WHERE label IN ({ran})")}


def resumed(definition: Definition, store: Store) -> Definition:
    """A parameter that the file leaves out keeps the value of the stored runs, since a default may have changed."""
    engines = _with_runs(store, "engine", "engine, parameters")
    stored = {(label, row["engine"]): row["parameters"] for label, row in engines.items()}
    entrants = []
    for entrant in definition.entrants:
        before = stored.get((entrant.label, entrant.name), {})
        defaults = {key: value for key, value in entrant.parameters.items() if key not in entrant.given}
        kept = {key: before[key] for key, value in defaults.items() if before.get(key, value) != value}
        for key, value in kept.items():
            note(f"engines.{entrant.label}: {key} stays {value}, as in the stored runs; the default is {defaults[key]}")
        entrants.append(replace(entrant, given=entrant.given | kept))
    return replace(definition, entrants=entrants)


def check_unchanged(definition: Definition, store: Store) -> None:
    """Refuse settings that differ from those under which runs were stored."""

    def refuse(what: str, remedy: str) -> InputError:
        return InputError(f"{definition.source}: {what}. The stored runs cannot be mixed with new ones: {remedy}")

    instances = _with_runs(store, "instance", "fingerprint")
    engines = _with_runs(store, "engine", "engine, parameters, budget")
    stored = store.settings()
    for key, value in _shared_settings(definition).items():
        if instances and stored.get(key) != value:
            raise refuse(f"{key} changed from {stored.get(key)} to {value}", "restore it, or use another --out")
    for case in definition.cases:
        if case.label not in instances:
            continue
        if instances[case.label]["fingerprint"] != case.fingerprint:
            raise refuse(f"the content of instance {case.label!r} changed", "rename it, or use another --out")
        if own_objectives.custom_among(case.problem, definition.objectives):
            query = "SELECT solutions FROM runs WHERE instance = ? AND status != 'failed' LIMIT 1"
            (run,) = store.rows(query, case.label)
            solution = validated(Solution, run["solutions"][0], f"the stored run on {case.label}")
            if change := own_objectives.change_since(case.problem, definition.objectives, solution):
                raise refuse(change, "restore the function, or use another --out")
    relabel = "give the new setting a label of its own, or use another --out"
    for entrant in definition.entrants:
        if entrant.label in engines and (change := entrant.change_since(engines[entrant.label])):
            raise refuse(f"engines.{entrant.label}: {change}", relabel)
    if taken := {run.label for run in definition.published} & engines.keys():
        raise refuse(f"published.{min(taken)}: an engine has run under this label", relabel)


def enrol(definition: Definition, store: Store) -> None:
    """Record the study's settings, instances and engines, and the values that it is measured against."""
    check_unchanged(definition, store)
    stored = store.settings()
    shared = _shared_settings(definition)
    if any(stored.get(key) != value for key, value in shared.items()):
        store.execute("DELETE FROM runs WHERE status = 'failed'")
    study = {"name": definition.file.name, "seeds": definition.seeds, "control": definition.control}
    for key, value in (shared | {"study": study}).items():
        store.put("settings", {"key": key, "value": value})
    known = {row["label"]: row["fingerprint"] for row in store.rows("SELECT label, fingerprint FROM instances")}
    for case in definition.cases:
        if known.get(case.label) != case.fingerprint:
            store.execute("DELETE FROM runs WHERE instance = ? AND status = 'failed'", case.label)
            lots, machines = case.problem.shape
            row = {"label": case.label, "name": case.problem.name, "lots": lots, "machines": machines}
            row |= {"settings": case.settings, "fingerprint": case.fingerprint, "content": case.problem.to_dict()}
            store.put("instances", row)
        store.put("instances", {"label": case.label, "best_known": case.best_known, "sources": case.sources})
    for entrant in definition.entrants:
        enrol_entrant(entrant, store)
    store.execute("DELETE FROM published")
    for run in definition.published:
        store.put("published", run._asdict())
    store.commit()


def enrol_entrant(entrant: Entrant, store: Store) -> None:
    stored = list(store.rows("SELECT engine, parameters, budget FROM engines WHERE label = ?", entrant.label))
    if stored and entrant.change_since(stored[0]):
        # Failures under other settings say nothing about these.
        store.execute("DELETE FROM runs WHERE engine = ? AND status = 'failed'", entrant.label)
    row = {"label": entrant.label, "engine": entrant.name, "parameters": entrant.parameters, "budget": entrant.limits}
    store.put("engines", row | {"swept_from": entrant.swept_from, "swept": entrant.swept})
