"""The joint-distribution test of the regression's steps, under an approximation and proposals that are poor on purpose.

Neither depends on the simulated response, and the sampler must be exact with any.
"""

import importlib
from collections import Counter
from dataclasses import replace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from tests.sampler.joint import draw_rows, graph_statistics, z_scores
from tests.sampler.plain_model import LEAST_NOISE, ROWS, P, PlainModel, draw_structures
from verge_cli.model.priors import AMPLITUDE, JITTER, THETA, TOGETHER
from verge_cli.sampler.regression import tuning
from verge_cli.sampler.regression.offers import FIXED, JOINT

PRECISION = 1.2 * np.exp(np.sin(2 * np.arange(ROWS)))
_FIELDS = ("terms", "values", "weights", "owners", "names", "small", "effects", "signal")
_POSITIVE = ("noise_variance", "group_variance", "dispersion", "outlier_dispersion", "outlier_width")
_SPIKED = ("joint_variance", "background_variance", "subject_curve_variance", "subject_tails")
_SPIKED += ("noise_tails", "noise_lean", "outlier_rate")


class Outcome(NamedTuple):
    """The z-score of each statistic that ever changed, by name, and how many of each proposal were accepted."""

    scores: dict
    accepted: Counter

    @property
    def values(self):
        return np.array(list(self.scores.values()))

    def worst(self, count=4):
        return [(name, round(z, 1)) for name, z in sorted(self.scores.items(), key=lambda pair: -abs(pair[1]))[:count]]


def poor_chain(model):
    """Return a chain that has no warm-up to do. Its modules are looked up now, since faults may have been planted."""
    step, chain = (importlib.import_module(f"verge_cli.sampler.{name}") for name in ("regression.step", "chain"))
    setup = step.Setup(model.problem)
    if model.case.robust:
        setup.prior = setup.prior._replace(noise=setup.prior.noise._replace(least=LEAST_NOISE))
    chain = chain.Chain(setup, 0)
    regression, size = chain.regression, model.features.shape[1]
    approximation = regression.approximation._replace(
        response=np.sin(5 * np.arange(ROWS)),
        precision=PRECISION * (0.4 if model.case.is_binary else 1),
        noise_variance=np.array([1.0 if model.case.is_binary or model.case.has_cuts else 0.6]),
        subject_covariance=0.3 * np.eye(size) + 0.1,
        subject_scale=np.linspace(0.5, 2, len(regression.state.effects)),
    )
    guesses = regression.guesses._replace(
        inclusion=np.array([0.9, 0.05, 0.3]),
        modification=np.tile([0.3, 0.8, 0.6], (len(model.alpha), 1)),
        size=np.ones(1),
        angle=np.array([0.7]),
        strength=np.tile([0.3, -0.03, 0.2, 0], (len(model.alpha), 1)),
        seen=np.tile([1, 0.02, 1, 0], (len(model.alpha), 1)),
        backgrounds=np.full(2, 0.1),
    )
    regression.adopt(approximation, guesses)
    return chain


def put(regression, drawn):
    """Make a draw of the plain model the regression's state."""
    shared = {name: drawn[name] for name in regression.state.shared}
    regression.state = replace(regression.state, shared=shared, **{name: drawn[name] for name in _FIELDS})
    regression.follow_imputed()


def read(model, state):
    """Return a state as a draw of the plain model, after checking that its columns and its signal are that model's."""
    drawn = state.shared | {name: getattr(state, name) for name in _FIELDS}
    (columns, extra), of_terms = model.columns(drawn), state.owners >= 0
    assert np.array_equal(columns.owners, state.owners)
    assert np.array_equal(columns.names[of_terms], state.names[of_terms])
    assert np.abs(model.signal(drawn, columns) - state.signal).max() < 1e-3
    return drawn | {"variances": columns.variances, "extra": extra}


def _of_terms(drawn):
    terms, values = drawn["terms"], drawn["values"]
    table = np.zeros((P + 2, values.shape[1]))
    table[terms] = values
    on, active, logs = table[:P, 0] > 0, table[:, THETA:] > 0, np.log(np.where(table > 0, table, 1))
    found = {f"x{j + 1}": on[j] for j in range(P)} | {"size": on.sum(), "links": on @ (1 * drawn["edges"]) @ on}
    found |= {f"modified by {k}": active[:P, k].sum() for k in range(3)} | {"bends": active[P:].sum()}
    found |= {"x1 by z1": active[0, 0], "x2 by z1": active[1, 0], "together": (2 * values[:, TOGETHER] - 1).sum()}
    found |= {"constant": (logs[terms, 0] + 1.6).sum(), "amplitude": (logs[terms, AMPLITUDE] + 0.2).sum()}
    found |= {
        "theta": (logs[:, THETA:] + 0.6)[active].sum(),
        "jitter": ((logs[:P, JITTER] + 2) * (logs[:P, JITTER] != 0)).sum(),
    }
    found["the tables' log odds together"] = np.ptp(drawn["log_odds"])
    for table, own in enumerate(np.atleast_1d(drawn["log_odds"])):
        found |= {f"log odds {table}": own, f"log odds {table} by links": own * found["links"]}
    return found


def _of_weights(model, drawn):
    owners, excess = drawn["owners"], drawn["weights"] ** 2 / drawn["variances"] - 1
    kinds = {"fixed": owners == FIXED, "joint": owners == JOINT, "terms'": owners >= 0}
    found = {f"{name} weights": excess[own].sum() for name, own in kinds.items()}
    linear = model.small_variances(drawn)
    found |= {"linear weights": (drawn["small"][linear > 0] ** 2 / linear[linear > 0] - 1).sum()}
    found["first weight"] = drawn["weights"][:1].sum()
    if model.case.grouped:
        effects, scale = drawn["effects"], drawn["subject_scale"]
        white = np.linalg.solve(np.linalg.cholesky(model.subject_covariance(drawn)), effects.T) ** 2 / scale
        found |= {"intercepts": white[0].sum(), "curves": white[1:].sum(), "scales": np.log(scale).sum()}
        found["effects"] = np.log((effects**2).sum())
    if "subject_curve_shape" in drawn:
        shape = drawn["subject_curve_shape"]
        found["shape by curves"] = np.log(shape[0, 0]) * np.tanh(drawn["effects"][:, 1] @ drawn["effects"][:, 1] - 1)
        found |= {"shape": np.linalg.slogdet(shape)[1], "first of shape": np.log(shape[0, 0])}
    return found


def statistics(model, drawn):
    """Return functions of the parameters, and of the parameters and the data together, by name."""
    latent, signal = model.problem.latent, drawn["signal"]
    residual = latent.side - np.tanh(signal) if model.case.is_binary else latent.value - signal
    found = _of_terms(drawn) | _of_weights(model, drawn)
    found |= {name: np.log(drawn[name]) for name in _POSITIVE if drawn.get(name)}
    for name in set(_SPIKED) & drawn.keys():
        for table, own in enumerate(np.atleast_1d(drawn[name])):
            found |= {f"{name} {table}": own, f"has {name} {table}": own != 0}
    found |= {"fit": np.arcsinh(model.fit(drawn) / 20), "signal": np.log(signal @ signal + 0.1)}
    found |= {"residual": np.log(residual @ residual), "mean residual": np.tanh(residual).mean()}
    found["residual by signal"] = np.tanh(residual) @ np.tanh(signal)
    if model.case.centres:
        found |= {"centres": np.log(drawn["grouping_variances"][0]), "their size": np.log(drawn["weights"][2:6].var())}
    if "cuts" in drawn:
        gaps = np.log(np.diff(drawn["cuts"]))
        found |= {f"gap {at}": gap for at, gap in enumerate(gaps)} | {"gaps by signal": gaps.sum() * found["signal"]}
    if "spread_slopes" in drawn:
        slopes = drawn["spread_slopes"]
        found |= {"slopes": np.count_nonzero(slopes), "slopes' size": slopes @ slopes}
        found["lean by residual"] = drawn["noise_lean"] * np.tanh(residual).mean()
    if model.case.gaps:
        scores = drawn["_gap_scores"]
        found |= {"gaps": scores.sum(), "gaps' size": scores @ scores, "gaps in one row": scores[5] * scores[6]}
        found |= {"censored": scores[0], "level": scores[3] + scores[7]}
    if model.case.graph == "learn":
        own = graph_statistics(drawn["precision"], drawn["edges"], model.problem.dataset.x)
        found |= {f"graph {position}": value for position, value in enumerate(own)}
    return found


# With the usual few bold moves and shifts of variance, the other moves would hide an error in them.
@patch.multiple(tuning, BOLD_SHARE=0.8, SHARE_STEPS=tuning.SHARE_STEPS * 3)
def joint_test(case, replicates, steps=2, seed=0):
    """Return the outcome of so many steps from each of so many draws of the parameters and the response."""
    rng, precision = np.random.default_rng(seed), PRECISION * (0.4 if case.is_binary else 1)
    model, before, after, accepted = PlainModel(case, precision), [], [], Counter()
    chain = poor_chain(model)
    stream = chain.rng
    stream.bit_generator.state = rng.spawn(1)[0].bit_generator.state
    for structure in draw_structures(case, rng, replicates):
        if case.graph == "learn":
            model = PlainModel(case, precision, draw_rows(rng, structure["precision"], ROWS), model.spec)
            chain = poor_chain(model)
            chain.rng, chain.graph.precision[:], chain.graph.edges[:] = (
                stream,
                structure["precision"],
                structure["edges"],
            )
            chain.restore({name: array for name, array in chain.snapshot().items() if name != "warmed"})
        drawn = model.draw(structure, rng)
        model.observe(drawn, rng)
        before.append(statistics(model, drawn))
        put(chain.regression, drawn)
        for _ in range(steps):
            chain.step() if chain.graph else chain.regression.step(chain.network, stream)
        drawn = drawn | read(model, chain.regression.state)
        if chain.graph:
            drawn |= {"precision": chain.graph.precision, "edges": chain.graph.edges}
            accepted.update({name: counts[0] for name, counts in chain.acceptance().items()})
        after.append(statistics(model, drawn))
    accepted = accepted or Counter({name: counts[0] for name, counts in chain.acceptance().items()})
    scores = {}
    for name in sorted(before[0]):
        own = z_scores(*([[found[name]] for found in side] for side in (before, after)))
        scores |= {label: float(z) for label, z in zip((name, f"spread of {name}"), own, strict=False) if z}
    return Outcome(scores, accepted)
