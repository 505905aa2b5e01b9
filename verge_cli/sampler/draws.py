"""The stored draws of a chain, as named arrays."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats, Ints


def list_of(name: str, names: Collection[str]) -> str | None:
    """The list that an array is part of, or None if it has a row for each draw."""
    stem = name.partition("_")[0]
    return stem if f"{stem}_count" in names and name != f"{stem}_count" else None


class Draws:
    """D draws. Each array is an attribute; `sampler/stored/` declares them, and docs/chain-format.md describes them.

    An array has a row for each draw, unless it is part of a list. A list holds only what each draw includes, draw after
    draw, and is known by its count: as there is a `term_count`, the arrays `term` and `term_…` are a list.
    """

    def __init__(self, **arrays: np.ndarray) -> None:
        self._arrays = arrays

    def __getattr__(self, name: str) -> np.ndarray:
        if name.startswith("_") or name not in self._arrays:
            raise AttributeError(f"The draws have no array {name!r}.")
        return self._arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def __len__(self) -> int:
        return len(self.noise_variance)

    def arrays(self) -> dict[str, np.ndarray]:
        """Every array by name, so that `Draws(**draws.arrays())` is a copy."""
        return dict(self._arrays)

    def _rows(self, name: str, draws: int, names: Collection[str]) -> int:
        """How many rows the first so many draws have in an array."""
        if (stem := list_of(name, names)) is None:
            return min(draws, len(self))
        return int(self._arrays[f"{stem}_count"][:draws].sum()) if f"{stem}_count" in self else 0

    def completed(self, other: "Draws") -> "Draws":
        """With the arrays that only `other` has, as when an earlier version began the run.

        They are filled with NaN, or with 0 if they are whole numbers.
        """
        absent = {name: array for name, array in other._arrays.items() if name not in self}
        filled = {
            name: np.full(
                (self._rows(name, len(self), other._arrays), *array.shape[1:]),
                np.nan if array.dtype.kind == "f" else 0,
                array.dtype,
            )
            for name, array in absent.items()
        }
        return Draws(**self._arrays, **filled) if filled else self

    @staticmethod
    def join(parts: Sequence["Draws"]) -> "Draws":
        """One or more runs of draws, end to end."""
        every = Draws(**{name: array for part in parts for name, array in part._arrays.items()})
        whole = [part.completed(every)._arrays for part in parts]
        return Draws(**{name: np.concatenate([part[name] for part in whole]) for name in every._arrays})

    def head(self, count: int) -> "Draws":
        """The first `count` draws."""
        return Draws(**{name: array[: self._rows(name, count, self._arrays)] for name, array in self._arrays.items()})

    def take(self, positions: Ints) -> "Draws":
        """The draws at these increasing positions."""
        kept, arrays = np.isin(np.arange(len(self)), positions), {}
        for name, array in self._arrays.items():
            stem = list_of(name, self._arrays)
            arrays[name] = array[kept if stem is None else np.repeat(kept, self._arrays[f"{stem}_count"])]
        return Draws(**arrays)

    @cached_property
    def term_start(self) -> Ints:
        """(D + 1,) where each draw's terms begin."""
        return np.concatenate([[0], np.cumsum(self.term_count, dtype=np.int64)])

    @cached_property
    def weight_start(self) -> Ints:
        """(D + 1,) where each draw's weights begin."""
        return np.concatenate([[0], np.cumsum(self.weight_count, dtype=np.int64)])

    @property
    def has_weights(self) -> bool:
        """Whether the draws hold their weights, which those of chain formats 1 and 2 do not."""
        return "weight" in self

    @cached_property
    def theta(self) -> Floats:
        """Every listed term's θ for each covariate, and then for its own value if the model has curves."""
        theta = self.term_values[:, 3:]
        return np.column_stack([theta, self.term_curve]) if "term_curve" in self else theta

    def numbers(self, draws: Ints) -> dict[str, Floats]:
        """Each array that has a single number for a draw, at these draws."""
        return {name: self._arrays[name][draws] for name in self._unlisted if self._arrays[name].ndim == 1}

    def shared(self, draw: int | Ints) -> dict[str, Any]:
        """One draw's row, or several draws' rows, of each array that is not part of a list."""
        return {name: self._arrays[name][draw] for name in self._unlisted}

    @cached_property
    def _unlisted(self) -> list[str]:
        return [name for name in self._arrays if not list_of(name, self._arrays)]
