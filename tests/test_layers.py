"""The package's folders depend on each other one way only."""

import ast
import graphlib
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

from verge_cli.families import FAMILIES
from verge_cli.kernels import KERNELS

PACKAGE = Path(__file__).parents[1] / "verge_cli"
ORDER = ["config", "inputs", "model", "sampler", "storage", "posterior", "running", "reporting", "evaluation"]
ORDER = [
    "version",
    "errors",
    "common",
    "numerics",
    "families",
    "kernels",
    *ORDER,
    "api",
    "estimators",
    "__init__",
    "commands",
    "__main__",
]


@cache
def parsed(path):
    return ast.parse(path.read_text())


def imported(path):
    """Every dotted name that a file imports, inside functions too."""
    for node in ast.walk(parsed(path)):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from names


def imported_layers(path):
    return (name.split(".")[1] for name in imported(path) if name.startswith("verge_cli."))


@pytest.mark.parametrize("layer", sorted({path.stem for path in PACKAGE.glob("*.py")} | set(ORDER)))
def test_a_layer_imports_only_those_before_it(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    allowed = set(ORDER[: ORDER.index(layer) + 1])
    assert paths
    assert {(path.name, name) for path in paths for name in imported_layers(path) if name not in allowed} == set()


def test_every_folder_has_a_place_in_the_order():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(ORDER)


def test_no_modules_import_each_other_in_a_circle():
    paths = [*PACKAGE.rglob("*.py"), *PACKAGE.with_name("benchmarks").glob("*.py")]
    modules = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in paths}
    graph = {
        module: {part for name in imported(path) for part in (name, name.rpartition(".")[0]) if part in modules}
        for module, path in modules.items()
    }
    assert sum(map(len, graph.values())) > 1000
    graphlib.TopologicalSorter(graph).prepare()  # It raises with the circle.


def undocumented(node):
    for member in node.body:
        if isinstance(member, ast.ClassDef | ast.FunctionDef) and not member.name.startswith("_"):
            yield from [] if ast.get_docstring(member) else [member.name]
            yield from undocumented(member) if isinstance(member, ast.ClassDef) else ()


def test_everything_public_has_a_docstring():
    paths = [path for path in PACKAGE.rglob("*.py") if not path.is_relative_to(PACKAGE / "sampler")]
    assert len(paths) > 200 and [(path.name, name) for path in paths for name in undocumented(parsed(path))] == []


def nodes(kind):
    return [(path, node) for path in PACKAGE.rglob("*.py") for node in ast.walk(parsed(path)) if isinstance(node, kind)]


@pytest.mark.parametrize(("folder", "names"), [("families", FAMILIES), ("kernels", KERNELS)])
def test_only_its_own_folder_tests_for_a_name(folder, names):
    """By comparing with it, or by a table that it is a key of."""
    places = [(path, [node.left, *node.comparators]) for path, node in nodes(ast.Compare)]
    places += [(path, filter(None, node.keys)) for path, node in nodes(ast.Dict)]
    found = {
        (path.name, part.value)
        for path, sides in places
        for side in sides
        for part in ast.walk(side)
        if isinstance(part, ast.Constant) and part.value in names and path.parent.name != folder
    }
    assert len(places) > 100 and found == set()


def test_no_two_classes_share_a_name():
    counts = Counter(node.name for _, node in nodes(ast.ClassDef) if node.col_offset == 0)
    assert [name for name, count in counts.items() if count > 1] == []
