"""The lists of dependencies agree with each other and with what the code imports."""

import ast
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
RUNTIME = PROJECT["dependencies"]
EVERYTHING = RUNTIME + [line for x in PROJECT["optional-dependencies"].values() for line in x]
PYPI_NAMES = {"pytorch-cpu": "torch", "dask-core": "dask", "matplotlib-base": "matplotlib"}


def specifiers(lines):
    parsed = map(Requirement, lines)
    return {PYPI_NAMES.get(r.name, canonicalize_name(r.name)): r.specifier for r in parsed}


def undeclared_imports(folder, declared):
    """Top-level modules that files under `folder` import and no declared package provides."""
    files = list((ROOT / folder).rglob("*.py"))
    modules = set()
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_bytes()))):
        if isinstance(node, ast.Import):
            modules |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            modules.add(node.module.partition(".")[0])
    ours = {"vrnet"}
    if folder != "vrnet":
        ours |= {part for file in files for part in file.relative_to(ROOT).with_suffix("").parts}
    providers, declared = metadata.packages_distributions(), specifiers(declared).keys()
    return {
        module
        for module in modules - sys.stdlib_module_names - ours
        if not declared & {canonicalize_name(name) for name in providers.get(module, [module])}
    }


def test_conda_environment_is_in_step_with_pyproject():
    *conda, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    *packages, checkout = from_pip["pip"]
    assert checkout == "-e ."
    expected = [*EVERYTHING, "pip", "python" + PROJECT["requires-python"]]
    assert specifiers(conda + packages) == specifiers(expected)


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for name, allowed in specifiers(EVERYTHING).items():
        assert pins[name] in allowed, name


def test_the_package_imports_only_its_dependencies():
    assert undeclared_imports("vrnet", RUNTIME) == set()


def test_the_tests_import_only_what_make_test_installs():
    assert undeclared_imports("tests", EVERYTHING) == set()


def test_citation_points_to_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["preferred-citation"]["doi"] == "10.1002/gamm.70005"
