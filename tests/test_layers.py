"""The package's folders depend on each other one way only."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "verge_cli"
ORDER = ["config", "inputs", "model", "sampler", "storage", "posterior", "running", "reporting", "evaluation"]
ORDER = ["version", "arrays", "errors", *ORDER, "api", "__init__", "commands", "__main__"]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("verge_cli."))


@pytest.mark.parametrize("layer", sorted({path.stem for path in PACKAGE.glob("*.py")} | set(ORDER)))
def test_a_layer_imports_only_those_before_it(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    allowed = set(ORDER[: ORDER.index(layer) + 1])
    assert paths
    assert {(path.name, name) for path in paths for name in imported_layers(path) if name not in allowed} == set()


def test_every_folder_has_a_place_in_the_order():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(ORDER)
