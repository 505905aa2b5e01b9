"""Evaluating a `Density`, whichever kind it is."""

import importlib

from verge_cli.common.arrays import Floats
from verge_cli.families.densities import DENSITIES, Density
from verge_cli.numerics.compiled import by_position, compiled

_log_density = by_position([importlib.import_module(f"{__package__}.{name}").log_density for name in DENSITIES])


@compiled
def log_density(density: Density, signal: Floats, extra: Floats) -> Floats:
    """Return each row's log-likelihood at this signal, and its derivative, shape (2, n).

    extra: (n,) the variance of a normal error in the signal, or empty if there is none.
    """
    return _log_density(density.kind, (density.rows, density.parameters, signal, extra))


def derivatives(density: Density, signal: Floats, extra: Floats, step: Floats) -> tuple[Floats, Floats]:
    """Return the derivative of each row's log-likelihood and minus the second, both averaged over a step each way."""
    below, above = (log_density(density, signal + side, extra)[1] for side in (-step, step))
    return (below + above) / 2, (below - above) / (2 * step)
