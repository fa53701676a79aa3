"""Record what a study is, and keep changed settings apart from the runs that it has stored."""

from typing import Any

from metals.problems.errors import InputError
from metals.studies.running.definition import Case, Definition, Entrant
from metals.studies.store import Store


def _shared_settings(definition: Definition) -> dict[str, Any]:
    budget = {} if definition.cases[0].problem.simulated else definition.file.budget.model_dump(exclude_none=True)
    return {"objectives": list(definition.objectives), "budget": budget}


def check_unchanged(definition: Definition, store: Store) -> None:
    """Refuse settings that differ from those under which runs were stored."""

    def refuse(what: str, remedy: str) -> InputError:
        return InputError(f"{definition.source}: {what}. The stored runs cannot be mixed with new ones: {remedy}")

    def with_runs(table: str, columns: str) -> dict[str, dict[str, Any]]:
        ran = f"SELECT {table[:-1]} FROM runs WHERE status != 'failed'"
        return {row["label"]: row for row in store.rows(f"SELECT label, {columns} FROM {table} WHERE label IN ({ran})")}

    instances, engines = with_runs("instances", "fingerprint"), with_runs("engines", "engine, parameters")
    stored = store.settings()
    for key, value in _shared_settings(definition).items():
        if instances and stored[key] != value:
            raise refuse(f"{key} changed from {stored[key]} to {value}", "restore it, or use another --out")
    for case in definition.cases:
        if case.label in instances and instances[case.label]["fingerprint"] != case.fingerprint:
            raise refuse(f"the content of instance {case.label!r} changed", "rename it, or use another --out")
    for entrant in definition.entrants:
        if row := engines.get(entrant.label):
            before, now = {"engine": row["engine"], **row["parameters"]}, {"engine": entrant.name, **entrant.parameters}
            # A parameter that a later release added, and the file leaves alone, is no change.
            for key in [*before, *entrant.given]:
                if before.get(key) != now.get(key):
                    change = f"engines.{entrant.label}: {key} changed from {before.get(key)!r} to {now.get(key)!r}"
                    raise refuse(change, "give the new setting a label of its own, or use another --out")


def enrol(definition: Definition, store: Store) -> None:
    """Record the study's settings, instances and engines."""
    check_unchanged(definition, store)
    stored, shared = store.settings(), _shared_settings(definition)
    if any(stored.get(key) != value for key, value in shared.items()):
        store.execute("DELETE FROM runs WHERE status = 'failed'")
    for key, value in shared.items():
        store.put("settings", {"key": key, "value": value})
    store.put("settings", {"key": "study", "value": {"name": definition.file.name, "seeds": definition.seeds}})
    known = {row["label"]: row["fingerprint"] for row in store.rows("SELECT label, fingerprint FROM instances")}
    for case in definition.cases:
        if known.get(case.label) != case.fingerprint:
            store.execute("DELETE FROM runs WHERE instance = ? AND status = 'failed'", case.label)
            store.put("instances", _instance_row(case))
    for entrant in definition.entrants:
        enrol_entrant(entrant, store)
    store.commit()


def enrol_entrant(entrant: Entrant, store: Store) -> None:
    row = {"label": entrant.label, "engine": entrant.name, "parameters": entrant.parameters}
    if row not in store.rows("SELECT * FROM engines WHERE label = ?", entrant.label):
        # Failures under other settings say nothing about these.
        store.execute("DELETE FROM runs WHERE engine = ? AND status = 'failed'", entrant.label)
        store.put("engines", row)


def _instance_row(case: Case) -> dict[str, Any]:
    lots, machines = case.problem.shape
    return {
        "label": case.label,
        "name": case.problem.name,
        "settings": case.settings,
        "lots": lots,
        "machines": machines,
        "best_known": case.best_known,
        "fingerprint": case.fingerprint,
        "content": case.problem.to_dict(),
    }
