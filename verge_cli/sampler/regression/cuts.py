"""The cuts of an ordinal response or of a baseline hazard, given the signal.

Each gap between cuts takes a normal step in its logarithm, which moves every cut beyond it from the fixed one. The gaps
are then nearly independent, as the shares of a stick that is broken piece by piece are. All of them also take one step
together, since the signal's size and theirs go together. The ratio is that of the likelihood and of the exponential
priors, times the factor by which each gap grew.
"""

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.families.cuts import CutForm
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.state import State

# A walk in one dimension mixes best with steps of this many posterior standard deviations (Gelman et al., 1996).
_STEP = 2.4


def update_cuts(
    problem: Problem, form: CutForm, state: State, extra: Floats, rng: np.random.Generator, tally: Ints
) -> None:
    """Update the cuts. A gap that holds m responses has a standard deviation of about 1/√(m + 1) in its logarithm."""
    gaps, current = np.diff(state.shared["cuts"]), state.log_likelihood(problem, extra)
    for moved in (*np.eye(len(gaps)), np.ones(len(gaps))) if len(gaps) else ():
        steps = moved * _STEP * rng.standard_normal() / np.sqrt(moved @ (form.counts + 1))
        new = gaps * np.exp(steps)
        trial = state.log_likelihood(problem, extra, cuts=form.cuts(new))
        if decide(tally, trial - current + steps.sum() - ((new - gaps) / form.mean_gaps).sum(), rng):
            state.shared["cuts"], gaps, current = form.cuts(new), new, trial
