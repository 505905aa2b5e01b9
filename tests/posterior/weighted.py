"""Short real runs, and what each of their draws implies, worked out from its stored arrays one weight at a time."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.stats import rankdata

from tests.cases import chain_of, plain_kernel, resolved
from tests.posterior.earlier_model import mixture
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.posterior.run import Run
from verge_cli.sampler.draws import Draws
from verge_cli.storage.record import ChainRecord

COVARIATES = (
    Variable(name="age", kind="numeric", low=20, high=80),
    Variable(name="site", kind="categorical", levels=("a", "b", "c")),
)
ADJUST = (
    Variable(name="batch", kind="categorical", levels=("u", "v")),
    Variable(name="depth", kind="numeric", low=0, high=5),
)
SD, VISITS, DRAWS = 2.0, 4, 23
JITTER = {"jitter_precision": {"shape": 3, "rate": 0.1}}
# With hardly any chance of another predictor, the backgrounds must hold what the others add.
DENSE, KEPT = {"a": -30, "background_limit": 1.0}, {"always_include": ["x0", "x1"]}
# Each run's data, its priors, and its section `model`.
RUNS = {
    "default": ({"grouped": True}, DENSE, KEPT),
    "default, jitter": ({}, JITTER, {"noise": "normal"}),
    "default, wide": ({"p": 130}, DENSE, KEPT),
    "default, imputed": ({"grouped": True, "gaps": True}, {}, {}),
    "paper": ({"grouped": True}, {}, {"preset": "paper", "baseline": "varying"}),
    "paper, rough": ({"n": 60}, {}, {"preset": "paper", "kernel": "matern32", "curves": True}),
    "paper, imputed": ({"gaps": True}, {}, {"preset": "paper", "baseline": "varying"}),
    "binary": ({}, {}, {"family": "binary"}),
    "logit": ({}, {}, {"family": "binary", "link": "logit"}),
    "survival": ({}, {}, {"family": "survival", "noise": "normal"}),
    "count": ({}, {}, {"family": "count"}),
}
GAUSSIAN = [name for name, (_, _, model) in RUNS.items() if "family" not in model]


def make_dataset(family, n=120, p=12, grouped=False, gaps=False):
    """Data that call for every part of the model: x0 varies with both covariates, and x1 and depth bend."""
    rng, subject = np.random.default_rng(1), np.arange(n) // VISITS
    x, z = rng.normal(size=(n, p)), np.column_stack([rng.random(n), rng.integers(3, size=n)])
    if p > n:  # Otherwise so many predictors would leave the rows too much alike for any joint effect to show.
        x = 0.2 * x + rng.normal(size=(n, 6)) @ rng.normal(size=(6, p)) * (np.arange(p) > 1) / 6
    x, adjust = (x - x.mean(0)) / x.std(0, ddof=1), np.column_stack([rng.integers(2, size=n), rng.random(n)])
    y = x[:, 0] * (1 + 6 * z[:, 0] * (z[:, 1] == 1)) + 2 * x[:, 1] + 1.5 * x[:, 1] ** 2 + np.sin(5 * z[:, 0])
    y += adjust[:, 0] + 12 * (adjust[:, 1] - 0.3) ** 2 + (2 * x.sum(axis=1) + (x**2).sum(axis=1)) / np.sqrt(p)
    own = np.column_stack([np.ones(n), 3 * np.cos(np.pi * z[:, 0])])
    y += 0.3 * rng.normal(size=n) + grouped * (rng.normal(size=(n, 2))[subject] * own).sum(axis=1)
    forms = {"binary": 1.0 * (y > np.median(y)), "survival": np.exp(y / 5), "count": np.exp(y / 8).round()}
    encoding = Encoding(
        response="y",
        positive=("yes",) * (family == "binary"),
        predictors=tuple(f"x{j}" for j in range(p)),
        means=(1.0,) * p,
        sds=(SD,) * p,
        covariates=COVARIATES,
        adjust=ADJUST,
        group="person" if grouped else None,
        groups=tuple(f"p{g}" for g in range(n // VISITS)) * grouped,
    )
    event = rng.random(n) < 0.7 if family == "survival" else None
    ids, group = tuple(f"s{i}" for i in range(n)), subject if grouped else None
    dataset = Dataset(encoding, ids, x, z, adjust, forms.get(family, y), event, group)
    cells = np.array([[1, 0], [4, 1], [9, p], [17, 5], [20, p + 3]])
    return replace(dataset, missing=cells, limits=np.full(len(cells), np.inf)) if gaps else dataset


def new_rows(run, count=7):
    """Complete rows. Every other one is of a new subject, and the first has a predictor far beyond the data's."""
    rng, data = np.random.default_rng(2), run.dataset
    x, z = rng.normal(size=(count, data.x.shape[1])), np.column_stack([rng.random(count), np.arange(count) % 3])
    x[0, 1], adjust = 5.0, np.column_stack([np.arange(count) % 2, rng.random(count)])
    group = None if data.group is None else np.where(np.arange(count) % 2, np.arange(count), -1)
    return Dataset(data.encoding, tuple(f"n{i}" for i in range(count)), x, z, adjust, group=group)


@cache
def sampled(name):
    """The run, and the sampler's own signal in each of its draws."""
    data, priors, model = RUNS[name]
    dataset = make_dataset(model.get("family", "gaussian"), **data)
    spec = resolved(dataset, "auto", priors, 60, graph="none", **model)
    chain, draws, signals = chain_of(spec, dataset), [], []
    while len(draws) < DRAWS:
        if (draw := chain.step()) is not None:
            draws.append(draw)
            signals.append(chain.regression.state.signal.copy())
    return Run([ChainRecord(spec, dataset, 0, Draws.join(draws), finished=True)]), np.array(signals)


class Weighted:
    """One draw. Only the tables of the fixed functions, and the constants v and the offset, are taken from verge."""

    def __init__(self, run, draw):
        self.problem, self.data, self.model, self.shared = (
            run.problem,
            run.dataset,
            run.spec.model,
            run.draws.shared(draw),
        )
        arrays, self.p, self.v = run.draws.arrays(), run.dataset.x.shape[1], run.problem.latent.variance
        own = {stem: np.repeat(np.arange(DRAWS), arrays[f"{stem}_count"]) == draw for stem in ("term", "weight")}
        self.lists = {
            k: a[own[stem]] for k, a in arrays.items() if (stem := k.split("_")[0]) in own and "count" not in k
        }
        self.terms = np.unique(self.lists["weight_term"]).tolist()
        self.values = dict(zip(self.lists["term"].tolist(), self.lists["term_values"], strict=True))
        small = self.shared.get("background_weights", np.zeros(self.p))
        self.small = small if len(small) == self.p else small @ self.data.x

    def x(self, term, rows):
        if term > self.p:
            return (rows.adjust[:, 1] - self.data.adjust[:, 1].mean()) / self.data.adjust[:, 1].std(ddof=1)
        return rows.x[:, term] if term < self.p else np.ones(len(rows.x))

    def smooth(self, term, z, x):
        """The mean and the covariance of a term's own coefficient at covariates z and predictor values x."""
        own = self.lists["weight_term"] == term
        weights = self.lists["weight"][own]
        if self.model.preset == "default":
            age, site, value = (variable.table for variable in self.problem.functions.variables)
            functions = [np.ones(len(z)), *(np.interp(z[:, 0], np.linspace(0, 1, len(f)), f) for f in age)]
            functions += [*site[:, z[:, 1].astype(int)], *(np.interp(x, np.linspace(-4, 4, len(f)), f) for f in value)]
            pairs = zip(weights, self.lists["weight_functions"][own], strict=True)
            return sum(w * functions[a] * functions[b] for w, (a, b) in pairs), np.zeros((len(z), len(z)))
        pivots, theta = self.lists["weight_pivot"][own][1:], self.values[term][3:]
        if self.model.curves:
            z = np.column_stack([z, np.clip(x, -4, 4) / 4])
            theta = np.append(theta, self.lists["term_curve"][self.lists["term"] == term])
        kernel, m = plain_kernel(np.vstack([pivots, z]), theta, (1,), self.model.kernel), len(pivots)
        factor = np.linalg.solve(np.linalg.cholesky(kernel[:m, :m]), kernel[:m, m:])
        return weights[0] + weights[1:] @ factor, self.values[term][1] * (kernel[m:, m:] - factor.T @ factor)

    def coefficient(self, term, z, x):
        """A predictor's, with its part of the background."""
        mean, covariance = self.smooth(term, z, x)
        unseen = 1 - (np.linalg.pinv(self.data.x, 1e-8) @ self.data.x)[term, term]
        return mean + self.small[term], covariance + self.shared.get("background_variance", 0) * round(unseen, 9)

    def fixed(self, rows):
        """What the intercept, the adjustment variables' lines and the covariates' lines add to these rows."""

        def raw(of):
            columns = [of.adjust[:, :1] == [0, 1], of.adjust[:, 1] / self.data.adjust[:, 1].std(ddof=1)]
            direct = [of.z[:, 0] / self.data.z[:, 0].std(ddof=1), of.z[:, 1:] == [0, 1, 2]]
            return np.column_stack(
                columns + [np.sqrt(0.02) * column for column in direct] * (self.model.preset == "default")
            )

        intercept = np.ones((len(rows.x), int(self.model.baseline != "none")))
        return (
            np.sqrt(self.v) * np.hstack([intercept, raw(rows) - raw(self.data).mean(0)]) @ self.shared["fixed_weights"]
        )

    def joint(self, rows):
        if not self.shared.get("joint_variance"):
            return 0.0
        x = self.data.x
        own, new = (np.exp(-((a[:, None] - x) ** 2).sum(axis=2) / (2 * x.var(axis=0).sum())) for a in (x, rows.x))
        slope = (own * (x @ x.T)).sum() / ((x @ x.T) ** 2).sum()
        return (new - slope * rows.x @ x.T - (own - slope * x @ x.T).mean(axis=0)) @ self.shared["joint_weights"]

    def subjects(self, rows):
        """What a known subject adds to each row, and the variance that a new one adds."""
        if self.data.group is None:
            return 0.0, 0.0
        weights = self.shared["subject_weights"]
        cosines = np.sqrt(2) * np.cos(np.pi * np.outer(np.clip(rows.z[:, 0], 0, 1), np.arange(1, weights.shape[1])))
        variance = self.shared["group_variance"]
        if cosines.size:
            shape = self.shared["subject_curve_variance"] * self.shared["subject_curve_shape"]
            variance = variance + (cosines @ shape @ cosines.T).diagonal()
        own = weights[rows.group, 0] + (weights[rows.group, 1:] * cosines).sum(axis=1)
        return own * (rows.group >= 0), variance * (rows.group < 0)

    def signal(self, rows, guessed=None):
        """The centred signal's mean and variance, and the variance of jitter and of a new subject."""
        guessed = guessed or rows
        mean, extra = self.subjects(guessed)
        mean = mean + self.fixed(rows) + guessed.x @ self.small + self.joint(guessed)
        variance, extra = np.zeros(len(rows.x)), extra + np.zeros(len(rows.x))
        for term in self.terms:
            x = self.x(term, rows)
            coefficient, covariance = self.smooth(term, rows.z, x)
            mean, variance = mean + coefficient * x, variance + np.maximum(covariance.diagonal(), 0) * x**2
            extra += self.values[term][2] * x**2 if term < self.p else 0
        unseen = rows.x - rows.x @ np.linalg.pinv(self.data.x, 1e-8) @ self.data.x
        return mean, variance + self.shared.get("background_variance", 0) * (unseen**2).sum(axis=1), extra

    def training(self):
        """The training rows' signal at this draw's imputed values, and the variance of their jitter."""
        mean, _, extra = self.signal(self.data.with_imputed(self.shared.get("filled")), self.data)
        return mean, extra

    def noise(self, rows):
        """The weights (C,) of the noise's components, and their means and standard deviations (rows, C)."""
        scale = np.full((len(rows.x), 1), np.sqrt(self.shared["noise_variance"]))
        if self.model.noise == "normal":
            return np.ones(1), 0 * scale, scale

        def of_number(training, values):
            ranks = (2 * np.sort(rankdata(training)) - 1) / len(training) - 1
            rank = np.interp(values, np.sort(training), ranks)
            return [np.sqrt(3) * rank, np.sqrt(11.25) * rank**2]

        def of_level(training, values):
            common = np.argsort(-np.bincount(training.astype(int)), kind="stable")
            return [2.0 * (values == level) for level in (common if len(common) > 2 else common[1:])]

        def functions(of):
            kinds = (of_number, of_level, of_level, of_number)[: 4 if self.model.preset == "default" else 2]
            columns = zip(kinds, *((*data.z.T, *data.adjust.T) for data in (self.data, of)), strict=False)
            return np.vstack([kind(training, values) for kind, training, values in columns]).T

        scale *= np.exp((functions(rows) - functions(self.data).mean(0)) @ self.shared["spread_slopes"])[:, None]
        shape = [[self.shared[name]] for name in ("noise_tails", "noise_lean", "outlier_rate", "outlier_width")]
        (weight,), mean, deviation = mixture(*np.array(shape))
        return weight, scale * mean, scale * deviation


def weighted_draws(run, term=None):
    return [draw for draw in (Weighted(run, d) for d in range(DRAWS)) if term is None or term in draw.terms]
