"""Bayesian varying-effects regression with graph estimation.

    run = verge_cli.fit("configs/alzheimer.yaml")
    run.ppi()

The interface is imported on first use, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from verge_cli.errors import InputError, Interrupted, Note, VergeError
from verge_cli.version import VERSION as __version__

if TYPE_CHECKING:
    from verge_cli.api import (
        Run,
        Runs,
        cv,
        cv_frames,
        export,
        figures,
        fit,
        fit_frames,
        load,
        plot,
        report,
        summary,
        write_graphml,
        write_tables,
    )
    from verge_cli.estimators import VergeClassifier, VergeRegressor
    from verge_cli.posterior.notices import VergeWarning

__all__ = [
    "InputError",
    "Interrupted",
    "Note",
    "Run",
    "Runs",
    "VergeClassifier",
    "VergeError",
    "VergeRegressor",
    "VergeWarning",
    "__version__",
    "cv",
    "cv_frames",
    "export",
    "figures",
    "fit",
    "fit_frames",
    "load",
    "plot",
    "report",
    "summary",
    "write_graphml",
    "write_tables",
]
# The modules of the names that are not in `api`.
_MODULES = {"VergeClassifier": "estimators", "VergeRegressor": "estimators", "VergeWarning": "posterior.notices"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
