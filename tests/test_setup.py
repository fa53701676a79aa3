"""The declared versions of the libraries, and what `make test` leaves out."""

import errno
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.lowest import lowest_versions

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
ALLOWED = {need.name: need.specifier for need in map(Requirement, PROJECT["dependencies"])}


@pytest.mark.parametrize(
    ("name", "version"), [("optuna", "4.6"), ("typer", "0.17.4"), ("filelock", "3.23"), ("pandas", "2.2.0")]
)
def test_versions_that_are_known_to_fail_are_ruled_out(name, version):
    assert version not in ALLOWED[name]
    assert lowest_versions()[name] in ALLOWED[name]


def test_no_numba_is_allowed_beyond_the_one_under_test():
    major, minor, *_ = metadata.version("numba").split(".")
    assert f"{major}.{int(minor) + 1}" not in ALLOWED["numba"]


def test_filelock_bears_a_file_system_without_locks(tmp_path, monkeypatch):
    """A study may be on one. This is why filelock has its lower bound."""
    from filelock import FileLock

    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.warns(match="flock"), FileLock(tmp_path / "lock", timeout=60) as lock:
        assert lock.is_locked


def test_the_manual_and_stopped_studies_are_not_left_to_the_slow_tests():
    files = ["tests/test_docs.py", "tests/studies/test_stopping.py"]
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q", "-m", "slow", "-p", "no:cacheprovider", *files]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == pytest.ExitCode.NO_TESTS_COLLECTED, done.stdout
