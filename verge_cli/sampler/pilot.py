"""On many rows, a chain starts where a short pilot on a few of them ends.

From a random start, a term takes on several covariates and short length scales to stand in for the terms that have yet
to be found. Such a term has hundreds of columns, and on 100,000 rows one step with it takes a minute.
"""

from dataclasses import replace

import numpy as np

from verge_cli.inputs.dataset import Dataset
from verge_cli.model.longitudinal.layout import is_longitudinal
from verge_cli.model.problem import Problem

PILOT_STEPS = 80
_MANY_ROWS, _PILOT_ROWS = 8000, 2500


def has_pilot(problem: Problem) -> bool:
    n = len(problem.dataset.x)
    # Subjects are taken whole, so one with a great many rows would leave the pilot as large as the problem.
    return n >= _MANY_ROWS and np.bincount(problem.group).max(initial=0) < _PILOT_ROWS and not is_longitudinal(problem)


def pilot_problem(problem: Problem, rng: np.random.Generator) -> Problem:
    """Random subjects, with their gaps at the best guesses, under the same priors but with no graph."""
    spec, whole, n = problem.spec, problem.dataset, len(problem.dataset.x)
    subject = np.arange(n) if whole.group is None else whole.group
    place = rng.permutation(subject.max() + 1)[subject]
    rows = np.flatnonzero(place <= np.sort(place)[_PILOT_ROWS])
    names = ("x", "z", "adjust", "y", "event", "exposure")
    arrays = {name: values[rows] for name in names if (values := getattr(whole, name)) is not None}
    dataset = Dataset(whole.encoding, ("",) * len(rows), **arrays, group=None if whole.group is None else place[rows])
    mcmc = spec.mcmc.model_copy(update={"warmup": PILOT_STEPS, "seed": int(rng.integers(2**31))})
    spec = spec.model_copy(update={"model": spec.model.model_copy(update={"graph": "none"}), "mcmc": mcmc})
    latent = replace(problem.latent, value=problem.latent.value[rows], side=problem.latent.side[rows])
    pilot = Problem(spec, dataset, latent, type(problem.noise)(dataset))
    # A few rows could rule out other covariates than all of them do.
    vars(pilot)["theta_probability"] = problem.theta_probability
    return pilot
