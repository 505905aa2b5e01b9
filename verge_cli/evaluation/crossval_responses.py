"""Cross-validation of many responses, one after another."""

from collections.abc import Callable

import pandas as pd

from verge_cli.common.wording import quoted
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.evaluation.crossval import CrossValidation, cross_validate
from verge_cli.inputs.read.tables import Frames
from verge_cli.inputs.responses import ResponseData
from verge_cli.posterior.responses.runs import stacked


class CrossValidations(dict[str, CrossValidation]):
    """Each response's `CrossValidation`, by name. Its tables are theirs, after a first column response."""

    def scores(self) -> pd.DataFrame:
        """Return every response's predictive scores."""
        return stacked((name, one.scores()) for name, one in self.items())

    def selection(self) -> pd.DataFrame:
        """Return every response's frequencies of selection."""
        return stacked((name, one.selection()) for name, one in self.items())

    def predictions(self) -> pd.DataFrame:
        """Return every response's held-out predictions."""
        return stacked((name, one.predictions()) for name, one in self.items())

    def verdict(self) -> list[Note]:
        """Return every response's comparisons with the other methods."""
        return [note._replace(text=f"{name}: {note.text}") for name, one in self.items() for note in one.verdict()]


def cross_validate_responses(
    spec: Spec,
    frames: Frames | None,
    folds: int,
    interval: float,
    workers: int | None,
    notify: Callable[[Note], None],
    split_seed: int,
) -> CrossValidations:
    """Cross-validate each response as if it were the only one. One that cannot be is left out, with a warning."""
    data, results, told = ResponseData(spec, frames), CrossValidations(), set[Note]()

    def once(note: Note) -> None:
        if note not in told:
            told.add(note)
            notify(note)

    for note in (*data.notes, *data.fullest().notes):
        once(note)
    for name in data.names:
        try:
            results[name] = cross_validate(
                data.spec_of(name), data.rows_of(name), folds, interval, workers, once, split_seed
            )
        except InputError as error:
            notify(Note(f"{quoted(name)} could not be cross-validated. {error}", warning=True))
    if not results:
        raise InputError("No response could be cross-validated.")
    return results
