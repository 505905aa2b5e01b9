"""A run's figures as files in a folder."""

import re
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path

from verge_cli.errors import InputError, Note
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.reporting.destination import claim, whole
from verge_cli.reporting.findings import cautions
from verge_cli.reporting.labels import undrawable
from verge_cli.reporting.plates import NAMES, Plate, plates
from verge_cli.reporting.style import FORMATS, save_figure
from verge_cli.reporting.truth import read_truth
from verge_cli.reporting.view import View
from verge_cli.reporting.wording import listed

_STEM = re.compile(rf"({'|'.join(NAMES)})(-\d+)?")


def _captions(view: View, figures: Sequence[Plate]) -> bytes:
    paragraphs = [" ".join(caution) for caution in cautions(view)]
    paragraphs += [f"{plate.name}: {plate.title}. {plate.caption}" for plate in figures]
    paragraphs = [textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False) for text in paragraphs]
    if shortened := [f"{label}\t{name}" for name, label in view.labels.items() if label != name]:
        paragraphs.append("\n".join(["Shortened names:", *shortened]))
    return ("\n\n".join(paragraphs) + "\n").encode()


def _notes(view: View, stale: Sequence[Path]) -> list[Note]:
    notes = []
    if not view.drawn:
        notes.append(
            Note("No predictor is selected, so no effect is drawn. A lower --threshold shows the most probable.")
        )
    levels = [level for variable in view.covariates for level in variable.levels]
    if missing := undrawable([*view.labels.values(), *levels]):
        notes.append(Note(f"The figures' font lacks {listed(missing)}, which will show as boxes.", warning=True))
    if stale:
        names = listed([path.name for path in stale])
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
    """Write every figure that the run has, and their captions. Returns the files."""
    if format not in FORMATS:
        raise InputError(f"Figures are written as {listed(FORMATS)}, not as {format!r}. Choose one of those.")
    earlier = sorted(path for path in folder.glob(f"*.{format}") if _STEM.fullmatch(path.stem))
    for path in earlier:
        claim(path, force)
    view = View(run, Rule(threshold, fdr), interval)
    figures = plates(view, None if truth is None else read_truth(truth, run.dataset.encoding))
    captions, text = folder / "captions.txt", _captions(view, figures)
    # The same figures in a second format have the same captions, and nothing is lost by writing those again.
    claim(captions, force or (captions.is_file() and captions.read_bytes() == text))
    paths = [folder / f"{plate.name}.{format}" for plate in figures]
    for plate, path in zip(figures, paths, strict=True):
        save_figure(plate.draw(), path, dpi)
    with whole(captions) as draft:
        draft.write_bytes(text)
    for note in _notes(view, [path for path in earlier if path not in paths]):
        notify(note)
    return [*paths, captions]
