"""The manual's pages, and the blocks of code in them."""

import re
from pathlib import Path
from typing import NamedTuple

FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    line: int
    language: str
    text: str


def pages(root: Path) -> list[Path]:
    return [root / "README.md", root / "CHANGELOG.md", *sorted((root / "docs").glob("*.md")), root / "data/README.md"]


def blocks(page: str) -> list[Block]:
    return [Block(page.count("\n", 0, found.start()) + 1, *found.groups()) for found in FENCED.finditer(page)]


def commands(page: str) -> list[Block]:
    """The blocks that a reader would run, in order. Python's are one session, which stands where the last of them does.

    A block that starts with a file's name is that file's text: tests/test_recipes.py runs those.
    """
    found = [
        block
        for block in blocks(page)
        if block.language not in ("text", "yaml") and not re.match(r"# \S+\.py\n", block.text)
    ]
    python = [block for block in found if block.language == "python"]
    session = [python[-1]._replace(text="\n".join(block.text for block in python))] if python else []
    return sorted([block for block in found if block not in python] + session)
