"""The regression's part of a chain as named arrays, from which it can go on in any process."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from verge_cli.sampler.regression.adaptation import Guesses
from verge_cli.sampler.regression.approximation import Approximation, Expansion
from verge_cli.sampler.regression.state import State
from verge_cli.sampler.regression.step import Regression


def take(regression: Regression) -> dict[str, np.ndarray]:
    """Return a copy of the parameters and of what warm-up has learned."""
    parts: dict[str, Mapping[str, Any]] = {
        "state": {name: value for name, value in vars(regression.state).items() if name != "shared"},
        "shared": regression.state.shared,
        "approximation": regression.approximation._asdict(),
        "expansion": regression.expansions._asdict(),
        "guess": regression.guesses._asdict(),
        "next": regression.next_guesses._asdict(),
    }
    return {f"{part}_{name}": np.array(value) for part, values in parts.items() for name, value in values.items()}


def restore(regression: Regression, snapshot: Mapping[str, np.ndarray]) -> None:
    """Give a new regression the values that `take` returned."""

    def part(prefix: str, names: Any) -> dict[str, Any]:
        return {name: np.array(snapshot[f"{prefix}_{name}"])[()] for name in names if name != "shared"}

    regression.state = State(**part("state", vars(regression.state)), shared=part("shared", regression.state.shared))
    regression.adopt(
        Approximation(**part("approximation", Approximation._fields)),
        Guesses(**part("guess", Guesses._fields)),
    )
    regression.expansions = Expansion(**part("expansion", Expansion._fields))
    regression.next_guesses = Guesses(**part("next", Guesses._fields))
    regression.follow_imputed()
