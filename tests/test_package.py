"""What reaches a user who installs the package."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import metals

ROOT = Path(__file__).parents[1]
FOLDERS = ("metals", "operators", "problems", "studies")


def test_the_wheel_holds_every_module_and_data_file(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, tmp_path)
    wanted = {
        ("" if folder == "metals" else "metals/") + path.relative_to(tmp_path).as_posix()
        for folder in FOLDERS
        for path in (tmp_path / folder).rglob("*")
        if path.is_file() and not any(parent.is_symlink() for parent in path.parents)
    }
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted


def test_help_imports_nothing_heavy():
    probe = (
        "import sys, metals.studies.cli; print({'numba', 'numpy', 'pymoo', 'optuna', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout == "set()\n"


def test_every_export_resolves():
    assert [getattr(metals, name).__name__ for name in metals.__all__] == metals.__all__
