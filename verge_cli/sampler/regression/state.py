"""The regression's state: all that its next sweep depends on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from verge_cli.common.arrays import Bools, Floats
from verge_cli.model.parameters import Parameters, TermValues
from verge_cli.sampler.regression.experience import Experience


@dataclass
class State:
    """included: (P + 1,). values: a row for every term, which means something only where it is included.

    shared: the parameters that belong to no term, by name. Each is a number or an array, and is stored with every draw
    unless its name starts with an underscore.
    response: (n,) the centred Gaussian response, which is itself drawn if the family is latent.
    """

    included: Bools
    values: TermValues
    shared: dict[str, Any]
    response: Floats
    experience: Experience

    def parameters(self) -> Parameters:
        terms = self.included.nonzero()[0]
        return Parameters(terms, self.values.take(terms), dict(self.shared), self.response)

    def snapshot(self, latent: bool) -> dict[str, np.ndarray]:
        terms, values, shared, _ = self.parameters()
        arrays = {"terms": terms, "latent": self.response[: len(self.response) * latent].copy()}
        arrays |= {f"term_{name}": array for name, array in values._asdict().items()}
        return arrays | self.experience.snapshot() | {name: np.array(value) for name, value in shared.items()}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """A shared parameter that the snapshot lacks, because its move is newer, keeps its starting value."""
        self.included[:] = False
        self.included[snapshot["terms"]] = True
        for name, array in self.values._asdict().items():
            array[snapshot["terms"]] = snapshot[f"term_{name}"]
        self.shared |= {name: np.array(snapshot[name])[()] for name in self.shared if name in snapshot}
        self.experience.restore(snapshot)
        if len(snapshot["latent"]):
            self.response = np.array(snapshot["latent"], dtype=np.float64)
