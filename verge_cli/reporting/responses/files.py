"""The figures of many responses as files in a folder."""

from pathlib import Path
from typing import Any

from verge_cli.errors import Note
from verge_cli.posterior.findings.choice import FINDINGS_FDR
from verge_cli.posterior.responses.runs import Runs
from verge_cli.reporting.destination import check_destination, output_file
from verge_cli.reporting.figures.files import write_figures
from verge_cli.reporting.responses.figures import finding_rows, heat_map
from verge_cli.reporting.style import save_figure


def write_response_figures(
    runs: Runs, folder: Path, *, format: str = "png", dpi: int = 300, force: bool = False, **options: Any
) -> list[Path]:
    """Write the heat map, and the figures of each response with a finding in a folder of its own. Return the paths.

    The options are those of `write_figures`.
    """
    fdr = FINDINGS_FDR if options.get("fdr") is None else options["fdr"]
    if not (figures := heat_map(runs, finding_rows(runs, fdr, options.get("interval", 0.95)), fdr)):
        options["notify"](
            Note("There is no finding to draw. For one response's figures, give its folder under `responses`.")
        )
        return []
    (figure,) = figures
    picture, captions, paths = folder / f"{figure.name}.{format}", folder / "captions.txt", []
    text = "\n\n".join(
        [*(note.text for note in runs.warnings), f"{figure.name}: {figure.title}. {figure.caption}\n"]
    ).encode()
    check_destination(picture, force)
    check_destination(captions, force or (captions.is_file() and captions.read_bytes() == text))
    for name in runs.with_findings(fdr):
        paths += write_figures(
            runs[name], folder / runs.index.folders[name], format=format, dpi=dpi, force=force, **options
        )
    save_figure(figure.draw(), picture, dpi)
    with output_file(captions) as draft:
        draft.write_bytes(text)
    return [picture, captions, *paths]
