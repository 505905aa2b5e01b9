"""The steps of input import one way only."""

import ast
from pathlib import Path

import pytest

INPUTS = Path(__file__).parents[2] / "verge_cli/inputs"
STEPS = ["read", "layout", "join", "typing", "transform", "checks"]
ORDER = ["dataset", "lineages", "memory", "limits", "imputation", *STEPS, "load", "load_new", "responses", "starter"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("part", ORDER)
def test_a_step_imports_only_those_before_it(part):
    paths = [*INPUTS.glob(f"{part}.py"), *INPUTS.glob(f"{part}/**/*.py")]
    used = {name.split(".")[2] for path in paths for name in imports(path) if name.startswith("verge_cli.inputs.")}
    assert paths and used <= set(ORDER[: ORDER.index(part) + 1])


def test_every_part_has_a_place_in_the_order():
    parts = {path.relative_to(INPUTS).parts[0].removesuffix(".py") for path in INPUTS.rglob("*.py")}
    assert parts - {"__init__"} == set(ORDER)


def test_one_module_words_the_mistakes_of_a_config():
    users = [path.name for path in INPUTS.rglob("*.py") if any(".config.mistakes" in name for name in imports(path))]
    assert users == ["names.py"]
