"""The report: one HTML file that needs nothing else."""

import base64
import hashlib
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from verge_cli.posterior import diagnostics
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.reporting import methods, page_tables
from verge_cli.reporting.destination import claim, whole
from verge_cli.reporting.findings import cautions, findings
from verge_cli.reporting.plates import Plate, plates
from verge_cli.reporting.style import figure_bytes
from verge_cli.reporting.view import View
from verge_cli.reporting.wording import counted, listed, sample_text
from verge_cli.version import VERSION

# Figures are drawn at more dots per inch than they are shown at, so that they are sharp on dense screens.
_DPI, _SHOWN_DPI = 200, 120


def _asset(name: str) -> str:
    return (files("verge_cli.reporting") / "page" / name).read_text(encoding="utf-8")


def _embedded(number: int, plate: Plate) -> dict[str, Any]:
    figure = plate.draw()
    width, height = (round(inches * _SHOWN_DPI) for inches in figure.get_size_inches())
    png = base64.b64encode(figure_bytes(figure, "png", _DPI)).decode()
    return {"number": number, "png": png, "width": width, "height": height, **plate._asdict()}


def _subtitle(view: View) -> str:
    covariates = listed([variable.name for variable in view.covariates]) or "none"
    return f"{sample_text(view)} and {counted(len(view.ppi), 'predictor')}. Covariates: {covariates}."


def render(view: View) -> str:
    """Every value is escaped by the template. The page's own policy lets it run one script and fetch nothing."""
    run, script = view.run, _asset("report.js")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string(_asset("report.html")).render(
        title=f"Associations with {run.dataset.encoding.response}",
        subtitle=_subtitle(view),
        warnings=cautions(view),
        findings=findings(view),
        tables=list(page_tables.result_tables(view)),
        figures=[_embedded(number, plate) for number, plate in enumerate(plates(view), 1)],
        labels=page_tables.label_table(view),
        verdict=methods.convergence_text(view),
        remedy="" if run.converged else diagnostics.remedy(run.records, run.assessment),
        diagnostics=list(page_tables.diagnostic_tables(view)),
        notes=methods.data_notes(view),
        variables=page_tables.variable_table(view),
        methods=methods.methods(view),
        citation=methods.CITATION,
        version=VERSION,
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page.lstrip()


def write_report(
    run: Run,
    path: Path,
    *,
    threshold: float | None = None,
    fdr: float | None = None,
    interval: float = 0.95,
    force: bool = False,
) -> None:
    """Write the findings, tables, figures, diagnostics and methods as one web page."""
    claim(path, force)
    page = render(View(run, Rule(threshold, fdr), interval))
    with whole(path) as draft:
        draft.write_bytes(page.encode(errors="replace"))
