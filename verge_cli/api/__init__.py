"""The Python interface. The commands call these functions and the methods of `Run`, so the two cannot differ."""

from verge_cli.api.fitting import fit, fit_frames, load
from verge_cli.api.outputs import export, figures, plot, report, summary, write_graphml, write_tables
from verge_cli.api.validation import cv, cv_frames
from verge_cli.posterior.responses.runs import Runs
from verge_cli.posterior.run import Run

__all__ = [
    "Run",
    "Runs",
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
