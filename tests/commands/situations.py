"""Users' folders, kept in tests/data/situations."""

import shutil
from pathlib import Path

SITUATIONS = Path(__file__).parents[1] / "data" / "situations"


def situation(name, parent):
    """A copy of the folder, in which a test may write."""
    return shutil.copytree(SITUATIONS / name, parent / name)
