"""The examples in the manual run, each page in a folder of its own."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import metals

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page.read_text("utf-8") for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if re.search("```(sh|python)\n", text)])
def test_examples_run(page, tmp_path):
    """As they are written, so none may depend on how far a search gets in its time.

    Blocks marked `bash` install things or need a cluster, and are left out.
    """
    blocks = BLOCK.findall(PAGES[page])
    for language, code in blocks:
        if language == "toml" and (named := re.match(r"# (\S+\.toml)", code)):
            (tmp_path / named[1]).write_text(code)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for kind, command in {"sh": ["sh", "-exc"], "python": [sys.executable, "-c"]}.items():
        script = "".join(code for language, code in blocks if language == kind)
        done = subprocess.run([*command, script], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


def _anchors(path):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    folder = ROOT if page == "README.md" else ROOT / "docs"
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = folder / (target or page)
        assert path.exists()
        assert not anchor or anchor in _anchors(path), target


def test_the_instances_shown_can_be_solved():
    shown = [
        json.loads(code) for text in PAGES.values() for language, code in BLOCK.findall(text) if language == "json"
    ]
    instances = [data for data in shown if "solutions" not in data]
    assert len(instances) == 9
    for data in instances:
        assert metals.solve(data, evaluations=2000).best.objectives
