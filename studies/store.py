"""The SQLite file in which a study keeps its settings, instances and runs. docs/formats.md has the schema.

Its SQL is that of SQLite 3.7.17, which old clusters still have: no upsert, no JSON functions, no pragma as a table.
"""

import errno
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from metals.problems.errors import InputError

FILE = "study.sqlite"
FORMAT = 2
_APPLICATION = 0x6D65746C  # "metl"
_FORMAT_1 = f"""
CREATE TABLE settings (key TEXT PRIMARY KEY, value JSONTEXT);
CREATE TABLE instances (
    label TEXT PRIMARY KEY, name TEXT, settings JSONTEXT, lots INTEGER, machines INTEGER, best_known JSONTEXT,
    fingerprint TEXT, content JSONTEXT);
CREATE TABLE engines (label TEXT PRIMARY KEY, engine TEXT, parameters JSONTEXT);
CREATE TABLE runs (
    instance TEXT REFERENCES instances, engine TEXT REFERENCES engines, seed INTEGER, status TEXT, error TEXT,
    objectives JSONTEXT, lower_bound REAL, evaluations INTEGER, seconds REAL, stopped TEXT, host TEXT,
    process INTEGER, ended TEXT, versions JSONTEXT, method TEXT, parameters JSONTEXT, front JSONTEXT, trace JSONTEXT,
    solutions JSONTEXT, PRIMARY KEY (instance, engine, seed));
PRAGMA application_id = {_APPLICATION};
"""
# Format 2 adds these columns and this table. A new store is made by the same steps as an upgraded one.
_ADDED_COLUMNS = {
    "instances": {"sources": "JSONTEXT"},
    "engines": {"budget": "JSONTEXT", "swept_from": "TEXT", "swept": "JSONTEXT"},
    "runs": {"processor": "TEXT", "front_trace": "JSONTEXT", "ties": "JSONTEXT"},
}
_PUBLISHED = """TABLE published (
    label TEXT, source TEXT, instance TEXT, seed INTEGER, front JSONTEXT, PRIMARY KEY (label, instance, seed));"""
_KEYS = {
    "settings": ["key"],
    "instances": ["label"],
    "engines": ["label"],
    "runs": ["instance", "engine", "seed"],
    "published": ["label", "instance", "seed"],
}
_LOCKS_LACKING = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_NO_LOCKS = "its file system has no locks, which the store needs; give --out a folder on another, such as a local disk"
sqlite3.register_converter("JSONTEXT", json.loads)


class Store:
    """Rows in and out as dicts. Lists and dicts are stored as JSON."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def rows(self, query: str, *values: Any) -> Iterator[dict[str, Any]]:
        cursor = self._connection.execute(query, values)
        names = [column[0] for column in cursor.description]
        return (dict(zip(names, row, strict=True)) for row in cursor)

    def settings(self) -> dict[str, Any]:
        return {row["key"]: row["value"] for row in self.rows("SELECT key AS key, value AS value FROM settings")}

    def put(self, table: str, row: Mapping[str, Any]) -> None:
        """Add a row, or update it where it stands."""
        values = [json.dumps(value) if isinstance(value, dict | list | tuple) else value for value in row.values()]
        changes = ", ".join(f"{column} = ?" for column in row)
        same_key = " AND ".join(f"{column} = ?" for column in _KEYS[table])
        key = [row[column] for column in _KEYS[table]]
        if not self._connection.execute(f"UPDATE {table} SET {changes} WHERE {same_key}", values + key).rowcount:
            self.execute(f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", *values)

    def execute(self, statement: str, *values: Any) -> None:
        self._connection.execute(statement, values)

    def commit(self) -> None:
        self._connection.commit()


@contextmanager
def open_store(folder: Path, *, write: bool = False) -> Iterator[Store]:
    """Open the store in `folder`. Only one process at a time may write; any number may read."""
    path = folder / FILE
    if not write and not path.is_file():
        raise InputError(f"{folder}: holds no study: there is no {FILE}")
    try:
        with ExitStack() as stack:
            if write:
                _lock(folder, stack)
            connection = sqlite3.connect(path, timeout=120, detect_types=sqlite3.PARSE_DECLTYPES)
            stack.callback(connection.close)
            _check_format(connection, path, write)
            yield Store(connection)
    except (json.JSONDecodeError, UnicodeDecodeError):
        raise InputError(f"{path}: is damaged: it holds a record that cannot be read") from None
    except sqlite3.Error as error:
        raise InputError(f"{path}: {error}. Runs that were stored before are not affected by this failure") from None


def select(folder: Path, query: str, *values: Any) -> Iterator[dict[str, Any]]:
    """Return the rows of a query, read afresh."""
    with open_store(folder) as store:
        yield from store.rows(query, *values)


def select_runs(folder: Path, columns: str, where: str = "1", *values: Any) -> Iterator[dict[str, Any]]:
    """Return each run's instance, engine and seed, with columns of all three tables, in the order of the study file."""
    query = f"""SELECT instance, runs.engine AS engine, seed, {columns}
        FROM runs JOIN instances ON instances.label = instance JOIN engines ON engines.label = runs.engine
        WHERE {where} ORDER BY instances.rowid, engines.rowid, seed"""
    return select(folder, query, *values)


def _lock(folder: Path, stack: ExitStack) -> None:
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
        # The system releases the lock with the process, so even SIGKILL leaves none behind.
        stack.enter_context(FileLock(folder / ".lock", timeout=0))
    except Timeout:
        raise InputError(
            f"{folder}: another process is running this study; wait for it, or use another --out"
        ) from None
    except NotImplementedError:
        raise InputError(f"{folder}: {_NO_LOCKS}") from None
    except OSError as error:
        cause = _NO_LOCKS if error.errno in _LOCKS_LACKING else f"cannot be written: {error.strerror}"
        raise InputError(f"{folder}: {cause}") from None


def _check_format(connection: sqlite3.Connection, path: Path, write: bool) -> None:
    # The tables are counted first: a writer creates them and sets both numbers in one transaction.
    (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if write and not tables:
        connection.executescript(f"BEGIN; {_FORMAT_1} {_upgrade()} COMMIT;")
    elif application != _APPLICATION:
        raise InputError(f"{path}: is not a metals study" if tables else f"{path}: holds no runs yet")
    elif version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this metals reads ({FORMAT}); upgrade metals")
    elif version < FORMAT:
        connection.executescript(f"BEGIN; {_upgrade()} COMMIT;" if write else _upgraded_views())
    if write:
        # Not WAL, which fails on the network file systems of clusters. Keeping the journal spares two syncs a run.
        connection.executescript("PRAGMA journal_mode = PERSIST; PRAGMA synchronous = NORMAL")


def _upgrade() -> str:
    """Return the script that turns format 1 into format 2."""
    added = [
        f"ALTER TABLE {table} ADD COLUMN {name} {kind};"
        for table, columns in _ADDED_COLUMNS.items()
        for name, kind in columns.items()
    ]
    return f"{' '.join(added)} CREATE {_PUBLISHED} PRAGMA user_version = {FORMAT};"


def _upgraded_views() -> str:
    """Return the script that shows format 1 as format 2 and leaves the file as it is, for it may be read-only."""
    script = f"PRAGMA temp_store = MEMORY; CREATE TEMP {_PUBLISHED}"
    for table, columns in _ADDED_COLUMNS.items():
        empty = ", ".join(f"NULL AS {name}" for name in columns)
        script += f"CREATE TEMP VIEW {table} AS SELECT rowid AS rowid, *, {empty} FROM main.{table};"
    return script
