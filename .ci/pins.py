"""Print constraints.txt: the installed version of everything that pyproject.toml leads to."""

import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version


def needed(requirements: list[str], extra: str, found: set[tuple[str, str]]) -> None:
    """Add (name, extra) for each requirement that applies here, and for what it requires."""
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate({"extra": extra}):
            name = canonicalize_name(requirement.name)
            for wanted in {"", *requirement.extras}:
                if (name, wanted) not in found:
                    found.add((name, wanted))
                    needed(metadata.requires(name) or [], wanted, found)


def main() -> None:
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text()
    project = tomllib.loads(text)["project"]
    found: set[tuple[str, str]] = set()
    for group in [project["dependencies"], *project["optional-dependencies"].values()]:
        needed(group, "", found)
    print("# The versions that the Makefile installs and CI tests. Written by `make pins`.")
    for name in sorted({name for name, _ in found}):
        print(f"{name}=={Version(metadata.version(name)).public}")


if __name__ == "__main__":
    main()
