"""A run's figures as files in a folder."""

import re
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path

from verge_cli.errors import InputError, Note
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.reporting.destination import check_destination, output_file
from verge_cli.reporting.figures.captions import NAMES, CaptionedFigure, captioned_figures
from verge_cli.reporting.figures.truth import read_truth
from verge_cli.reporting.labels import undrawable
from verge_cli.reporting.results import Results
from verge_cli.reporting.style import FORMATS, save_figure
from verge_cli.reporting.text.findings import cautions
from verge_cli.reporting.text.wording import in_prose

_STEM = re.compile(rf"({'|'.join(NAMES)})(-\d+)?")


def _captions(results: Results, figures: Sequence[CaptionedFigure]) -> bytes:
    paragraphs = [" ".join(caution) for caution in cautions(results)]
    paragraphs += [f"{captioned.name}: {captioned.title}. {captioned.caption}" for captioned in figures]
    paragraphs = [textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False) for text in paragraphs]
    if shortened := [f"{label}\t{name}" for name, label in results.labels.items() if label != name]:
        paragraphs.append("\n".join(["Shortened names:", *shortened]))
    return ("\n\n".join(paragraphs) + "\n").encode()


def figure_notes(results: Results, stale: Sequence[Path] = ()) -> list[Note]:
    """Return notes on what the figures cannot show, and on any `stale` files of figures that this run does not have."""
    notes = []
    if len(results.ppi) and not (results.drawn or results.found):
        notes.append(
            Note("No predictor is selected, so no effect is drawn. A lower --threshold shows the most probable.")
        )
    levels = [level for variable in results.covariates for level in variable.levels]
    if missing := undrawable([*results.labels.values(), *levels]):
        notes.append(Note(f"The figures' font lacks {in_prose(missing)}, which will show as boxes.", warning=True))
    if stale:
        names = in_prose([path.name for path in stale])
        notes.append(Note(f"{stale[0].parent} still holds {names} from before; this run has no such figure.", True))
    return notes


def write_figures(
    run: Run,
    folder: Path,
    *,
    format: str = "png",
    dpi: int = 300,
    truth: Path | None = None,
    threshold: float | None = None,
    fdr: float | None = None,
    interval: float = 0.95,
    force: bool = False,
    notify: Callable[[Note], None] = lambda note: None,
) -> list[Path]:
    """Write every figure that the run has to `folder`, with captions.txt, and return the files' paths."""
    if format not in FORMATS:
        raise InputError(f"Figures are written as {in_prose(FORMATS)}, not as {format!r}. Choose one of those.")
    earlier = sorted(path for path in folder.glob(f"*.{format}") if _STEM.fullmatch(path.stem))
    for path in earlier:
        check_destination(path, force)
    results = Results(run, Rule(threshold, fdr), interval)
    figures = captioned_figures(results, None if truth is None else read_truth(truth, run.dataset.encoding))
    captions, text = folder / "captions.txt", _captions(results, figures)
    # The same figures in a second format have the same captions, and nothing is lost by writing those again.
    check_destination(captions, force or (captions.is_file() and captions.read_bytes() == text))
    paths = [folder / f"{captioned.name}.{format}" for captioned in figures]
    for captioned, path in zip(figures, paths, strict=True):
        save_figure(captioned.draw(), path, dpi)
    with output_file(captions) as draft:
        draft.write_bytes(text)
    for note in figure_notes(results, [path for path in earlier if path not in paths]):
        notify(note)
    return [*paths, captions]
