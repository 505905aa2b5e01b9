"""A numeric response."""

from collections.abc import Sequence

import numpy as np

from verge_cli.common.wording import listed, quoted
from verge_cli.errors import InputError, Note
from verge_cli.families.base import Columns, Family, Predictive, Wording
from verge_cli.families.response import POSITIVE_KEY, Response, ResponseSource
from verge_cli.families.scales import is_graded


class Gaussian(Family):
    """Regression of a numeric response, which is modelled as it is, without a transform or a link."""

    name, title = "gaussian", "Gaussian"

    def read(self, source: ResponseSource) -> Response:
        """Return the column's numbers. If it holds labels instead, the error suggests the binary family."""
        column = source.column
        try:
            return Response(column.numbers())
        except InputError:
            if column.has_numbers or len(levels := column.labels()[0]) < 2:
                raise
        choose = (
            f", and list those that count as the event in {POSITIVE_KEY}. For levels that have an order, set "
            "model.family: ordinal"
        )
        raise InputError(
            f"{column} holds labels ({listed(levels)}), not numbers. For a yes-or-no response, set "
            f"model.family: binary{choose * (len(levels) > 2)}."
        )

    def notes(self, name: str, response: Response) -> list[Note]:
        """Return a note of the response's range, and a warning if it has only a few values."""
        notes = super().notes(name, response)
        if (values := len(np.unique(response.y))) == 2:
            notes.append(Note(f"The response {quoted(name)} has only two values. Consider model.family: binary.", True))
        elif is_graded(values, len(response.y)):
            text = f"The response {quoted(name)} has only {values} values. Consider model.family: ordinal."
            notes.append(Note(text, True))
        return notes

    def predict(self, predictive: Predictive, tails: tuple[float, float], times: Sequence[float]) -> Columns:
        """Return each row's posterior predictive mean, with an interval for a new observation."""
        lower, upper = map(predictive.quantile, tails)
        return {"prediction": predictive.expectation(), "lower": lower, "upper": upper}

    def wording(self, name: str, response: Response, normal: bool) -> Wording:
        """Return phrases that describe effects on the response itself."""
        form = "with normal errors" if normal else "with errors that need not be normal"
        return Wording(name, name, name, name, f"higher {name}", f"lower {name}", name, form)


FAMILY = Gaussian()
