"""Small runs with made-up parameters, and the textbook Gaussian-process answers for them: n by n matrices only.

Their draws have no weights, like those of chain formats 1 and 2.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import norm

from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.model.presets import fill_presets
from verge_cli.posterior.replication import pointwise
from verge_cli.posterior.run import Run
from verge_cli.sampler.draws import Draws
from verge_cli.storage.record import ChainRecord
from verge_cli.storage.write import write_chain

P, SDS = 4, (2.0, 0.5, 10.0, 1.0)
COVARIATES = (
    Variable(name="age", kind="numeric", low=20, high=80),
    Variable(name="site", kind="categorical", levels=("a", "b", "c")),
    Variable(name="day", kind="date", low=18262, high=18302),
)
ADJUST = (
    Variable(name="depth", kind="numeric", low=0, high=5),
    Variable(name="batch", kind="categorical", levels=("u", "v", "w")),
)


def make_dataset(n, seed, family="gaussian", extras=True, new=False):
    rng = np.random.default_rng(seed)
    encoding = Encoding(
        response="y",
        positive=("yes",) * (family == "binary"),
        predictors=("x0", "x1", "x2", "x3"),
        means=(1.0,) * P,
        sds=SDS,
        covariates=COVARIATES,
        adjust=ADJUST * extras,
        group="person" if extras else None,
        groups=tuple(f"p{g}" for g in range(7)) * extras,
    )
    x, z = rng.normal(size=(n, P)), np.column_stack([rng.random(n), rng.integers(3, size=n), rng.random(n)])
    adjust = np.column_stack([rng.random(n), rng.integers(3, size=n)])[:, : 2 * extras]
    y = 0.5 + x[:, 0] * np.sin(4 * z[:, 0]) + x[:, 1] * (z[:, 1] == 1) + 0.5 * rng.normal(size=n)
    y = {"gaussian": y, "binary": 1.0 * (y > 0), "survival": np.exp(y)}[family]
    event = rng.random(n) < 0.7 if family == "survival" else None
    group = np.arange(n) % (8 if new else 7) - new if extras else None
    return Dataset(encoding, tuple(f"s{i}" for i in range(n)), x, z, adjust, y, event, group)


# For each draw, its terms and their θ. x0 is always in, x1 in most draws, x2 in few and x3 in none.
PATTERNS = [
    {0: (3, 0, 0), 1: (0, 1.2, 0), P: (1, 0, 0)},
    {0: (5, 0.7, 0), 1: (0, 0.8, 0), 2: (0, 0, 0), P: (0, 0, 0)},
    {0: (2, 0, 0), P: (0.5, 0.4, 0)},
    {0: (1, 0, 0.3), 1: (0, 0, 0), P: (2, 0, 0)},
]


def make_run(
    n=40,
    family="gaussian",
    extras=True,
    baseline="varying",
    kernel="squared_exponential",
    likelihood="dense",
    alpha=0.15,
):
    rng, dataset = np.random.default_rng(5), make_dataset(n, 1, family, extras)
    model = {"preset": "paper", "family": family, "baseline": baseline, "kernel": kernel}
    mcmc = {"likelihood": likelihood, "chains": 1}
    spec = fill_presets(Spec(model=model, priors={"covariate_probability": alpha}, mcmc=mcmc), dataset)
    patterns = [{j: theta for j, theta in pattern.items() if j < P or baseline == "varying"} for pattern in PATTERNS]
    terms = np.array([j for pattern in patterns for j in pattern])
    variances = rng.uniform(0.2, 1, (len(terms), 3)) * [1, 1, 0.1]
    variances[terms == P, 2] = 0
    count = len(patterns)
    draws = Draws(
        noise_variance=np.ones(count) if family == "binary" else rng.uniform(0.2, 0.5, count),
        group_variance=rng.uniform(0.2, 0.5, count) * extras,
        subject_scale=np.outer(np.ones(count), np.linspace(0.5, 3, 7)),
        log_likelihood=rng.normal(size=count),
        model_size=np.array([sum(j < P for j in pattern) for pattern in patterns]),
        approximation_error=np.zeros(count),
        latent=rng.normal(size=(count, n * (family != "gaussian"))),
        term_count=np.array([len(pattern) for pattern in patterns]),
        term=terms,
        term_values=np.hstack([variances, [theta for pattern in patterns for theta in pattern.values()]]),
        term_effect=rng.normal(size=len(terms)),
        edge_count=np.array([2, 1, 2, 0]),
        edge=np.array([1, 11, 1, 1, 11]),
        edge_correlation=np.array([0.2, -0.5, 0.3, 0.7, -0.3]),
    )
    if family != "gaussian":
        draws = Draws(**draws.arrays(), latent_variance=draws.latent.var(axis=1))
    return Run([ChainRecord(spec, dataset, 0, draws, finished=True)])


def mixture(moments, level):
    """The mean of a list of (mean, variance) arrays, or a quantile of their mixture, by bracketing."""
    mean, variance = np.array(moments).transpose(1, 2, 0)
    if level is None:
        return mean.mean(axis=1)
    pairs = zip(mean, np.sqrt(variance), strict=True)
    return np.array([brentq(lambda q, m, s: ndtr((q - m) / s).mean() - level, -99, 99, pair) for pair in pairs])


def band(moments, interval=0.95):
    return np.array([mixture(moments, level) for level in (None, (1 - interval) / 2, (1 + interval) / 2)])


class Plain:
    """One draw."""

    def __init__(self, run, draw):
        self.data, self.model, self.shared = run.dataset, run.spec.model, run.draws.shared(draw)
        listed = np.repeat(np.arange(len(run.draws)), run.draws.term_count) == draw
        self.values = dict(zip(run.draws.term[listed].tolist(), run.draws.term_values[listed], strict=True))
        y = np.log(self.data.y) if self.model.family == "survival" else self.data.y
        binary = self.model.family == "binary"
        self.offset, self.v = (norm.ppf(y.mean()), 2.0) if binary else (y.mean(), y.var(ddof=1))
        if self.model.family == "survival":  # The censored fit has a test of its own.
            self.offset, self.v = run.problem.latent.offset, run.problem.latent.variance
        self.y = y - self.offset if self.model.family == "gaussian" else self.shared["latent"]
        self.intercept_variances = self.shared["group_variance"] * self.shared["subject_scale"]
        self.covariance = self.signal(self.data, self.data) + np.diag(self.noise(self.data))

    def kernel(self, term, a, b, mask=1):
        constant, amplitude, _, *theta = self.values[term]
        distance = (a[:, None] - b[None]) ** 2
        distance[..., 1] = distance[..., 1] > 0
        d = distance @ (np.array(theta) * mask)
        r3, r5 = np.sqrt(6 * d), np.sqrt(10 * d)
        forms = {"matern32": (1 + r3) * np.exp(-r3), "matern52": (1 + r5 + r5**2 / 3) * np.exp(-r5)}
        return constant + amplitude * forms.get(self.model.kernel, np.exp(-d))

    def x(self, data, term):
        return data.x[:, term] if term < P else np.ones(len(data.x))

    def adjustments(self, data):
        """Columns whose coefficients are N(0, v): depth per standard deviation, and one for each batch."""

        def raw(rows):
            return np.column_stack([rows[:, 0] / self.data.adjust[:, 0].std(ddof=1), rows[:, 1:] == np.arange(3)])

        return raw(data.adjust) - raw(self.data.adjust).mean(axis=0)

    def signal(self, a, b):
        total = sum(np.outer(self.x(a, j), self.x(b, j)) * self.kernel(j, a.z, b.z) for j in self.values)
        total = total + self.v * (self.model.baseline != "none")
        if self.data.group is not None:
            total += self.v * self.adjustments(a) @ self.adjustments(b).T
            total += self.intercept_variances[b.group] * ((a.group[:, None] == b.group) & (b.group >= 0))
        return total

    def noise(self, data):
        noise = self.shared["noise_variance"] + sum(v[2] * self.x(data, j) ** 2 for j, v in self.values.items())
        return noise if data.group is None else noise + self.shared["group_variance"] * (data.group < 0)

    def given_y(self, prior, cross):
        """The mean and covariance of quantities with this prior covariance, and this covariance with y."""
        gain = np.linalg.solve(self.covariance, cross.T).T
        return gain @ self.y, prior - gain @ cross.T

    def marginals(self, prior, cross):
        mean, covariance = self.given_y(prior, cross)
        return mean, covariance.diagonal()

    def coefficient(self, term, z):
        intercept = self.v * (term == P)
        cross = (self.kernel(term, z, self.data.z) + intercept) * self.x(self.data, term)
        mean, covariance = self.given_y(self.kernel(term, z, z) + intercept, cross)
        return mean + self.offset * (term == P), covariance

    def own(self, term):
        prior = self.kernel(term, self.data.z, self.data.z) + self.values[term][2] * np.eye(len(self.y))
        return self.marginals(prior, prior * self.x(self.data, term))

    def predict(self, new):
        mean, variance = self.marginals(self.signal(new, new), self.signal(new, self.data))
        return mean + self.offset, variance, self.noise(new)


def log_likelihoods(run, draw):
    """The pointwise log-likelihoods that an export holds for this draw."""
    return pointwise(run.thinned, draw, np.random.default_rng(0))[0]


def plain_draws(run, term=None):
    return [draw for draw in (Plain(run, d) for d in range(len(run.draws))) if term is None or term in draw.values]


def long_records(lengths=(300, 300, 300, 300), finished=True, **model):
    """Chains that visit the made-up draws independently, and so have converged."""
    record, rng = make_run(**model).records[0], np.random.default_rng(6)
    spec = record.spec.model_copy(
        update={"mcmc": record.spec.mcmc.model_copy(update={"chains": len(lengths), "seed": 1})}
    )
    draws, records = record.draws, []
    owners = {"term": np.repeat(np.arange(4), draws.term_count), "edge": np.repeat(np.arange(4), draws.edge_count)}
    for index, length in enumerate(lengths):
        picks, arrays = rng.choice(4, length, p=[0.5, 0.2, 0.15, 0.15]), {}
        for name, array in draws.arrays().items():
            owner = np.arange(4) if name.endswith("count") else owners.get(name[:4], np.arange(4))
            arrays[name] = array[np.nonzero(picks[:, None] == owner)[1]]
        arrays["log_likelihood"] = rng.normal(size=length)
        chain = {"index": index, "draws": Draws(**arrays), "finished": finished, "acceptance": {"add": (index, 10)}}
        records.append(replace(record, spec=spec, **chain))
    return records


def stored(records, folder):
    folder.mkdir(exist_ok=True)
    for record in records:
        write_chain(record, folder / f"chain-{record.index}.h5")
    return folder
