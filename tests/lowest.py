"""Print pip constraints that hold each library that users install to the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path


def lowest_versions():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    versions = {}
    extras = project["optional-dependencies"]
    for requirement in project["dependencies"] + extras["cluster"] + extras["cp"]:
        if not (found := re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)):
            raise ValueError(f"{requirement} has no lower bound")
        versions[found[1]] = found[2]
    return versions


if __name__ == "__main__":
    for name, version in lowest_versions().items():
        print(f"{name}=={version}")
