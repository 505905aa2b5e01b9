"""Release 2.0's default model on twelve rows, in plain NumPy, for many draws at once."""

import numpy as np
from scipy.stats import invwishart, rankdata

from tests.cases import as_dataset, resolved
from verge_cli.families.latent import LatentForm
from verge_cli.model.problem import Problem

ROWS, P, V, ALPHA, CURVE = 12, 3, 5.0, 0.35, 0.15
SUBJECT = np.arange(ROWS) // 3


def _functions_of(z):
    """z, the functions that the spread follows, and the cosines of the subjects' curves."""
    rank = (2 * rankdata(z[:, 0]) - 1) / ROWS - 1
    spread = np.array([np.sqrt(3) * rank, np.sqrt(11.25) * rank**2, 2.0 * z[:, 1]])
    return z, spread - spread.mean(axis=1, keepdims=True), np.sqrt(2) * np.cos(np.pi * np.outer(z[:, 0], [1, 2]))


Z, SPREAD, COSINES = _functions_of(np.column_stack([(np.arange(ROWS) * 5 % 12) / 11, np.arange(ROWS) % 2]))
PRIORS = {
    "group_variance": {"shape": 3, "scale": 1.0},
    "background_limit": 0.2,
    "covariate_probability": ALPHA,
    "constant_precision": {"shape": 2, "rate": 0.3},
    "amplitude_precision": {"shape": 2, "rate": 1.5},
    "noise_variance": {"shape": 3, "scale": 2.0},
}
SHARED = ("noise_variance", "group_variance", "background_variance", "log_odds", "subject_curve_variance")
SHARED += ("subject_curve_shape", "noise_tails", "noise_lean", "outlier_rate", "outlier_width", "spread_slopes")
SHARED += ("noise_component", "subject_tails", "subject_scale", "joint_variance")


class WholeProblem(Problem):
    """With a joint background, which three predictors are too few for."""

    @property
    def _joint_parts(self):
        return self.dataset.encoding.parts


def dataset(x, y, grouped):
    return as_dataset(x, Z, y, (1,), group=SUBJECT if grouped else None)


def problem(data, likelihood):
    spec = resolved(data, likelihood, PRIORS, graph="none")
    form = LatentForm(0.0, V, data.y, np.zeros(ROWS))
    return WholeProblem(spec, data, form, Problem.build(spec, data).noise, uses_kernel=True)


def mixture(tails, lean, rate, width):
    """(draws, 10) the weights, means and standard deviations."""
    t, tails = 0.7 * np.arange(-4, 5), tails[:, None]
    weight, lean = np.exp(-(t**2) / 2) / np.exp(-(t**2) / 2).sum(), 0.5 * lean[:, None] * np.tanh(3 * tails)
    mean, deviation = lean * np.expm1(tails * t) / np.maximum(tails, 1e-9), np.sqrt(1 - lean**2) * np.exp(tails * t)
    mean = mean - (mean @ weight)[:, None]
    scale = np.sqrt((mean**2 + deviation**2) @ weight)[:, None]
    parts = (weight * (1 - rate[:, None]), rate), (mean / scale, 0 * rate), (deviation / scale, width)
    return [np.column_stack(part) for part in parts]


def draw_parameters(grouped, rng, included):
    count = len(included)

    def inverse_gamma(prior, *shape):
        return list(prior.values())[1] / rng.gamma(prior["shape"], size=(count, *shape))

    def sometimes(probability, low, high, *shape):
        return rng.uniform(low, high, (count, *shape)) * (rng.random((count, *shape)) < probability)

    chances = np.array([[ALPHA, ALPHA, CURVE]] * P + [[ALPHA, ALPHA, 0]])
    drawn = {
        "included": np.column_stack([included, np.ones(count, bool)]),
        "constant": inverse_gamma(PRIORS["constant_precision"], P + 1),
        "amplitude": inverse_gamma(PRIORS["amplitude_precision"], P + 1),
        "jitter": np.zeros((count, P + 1)),
        "theta": rng.exponential(size=(count, P + 1, 3)) * (rng.random((count, P + 1, 3)) < chances),
        "noise_variance": inverse_gamma(PRIORS["noise_variance"]),
        "group_variance": inverse_gamma(PRIORS["group_variance"]) * grouped,
        "background_variance": sometimes(0.25, 0, PRIORS["background_limit"]),
        "joint_variance": sometimes(0.25, 0, V / 2),
        "log_odds": np.zeros(count),
        "subject_curve_variance": inverse_gamma(PRIORS["group_variance"]) * (rng.random(count) < 0.5) * grouped,
        "subject_curve_shape": invwishart.rvs(7, 4 * np.diag([0.8, 0.2]), size=count, random_state=rng),
        "noise_tails": sometimes(0.5, 0.1, 0.25),
        "noise_lean": sometimes(0.5, -1, 1),
        "outlier_rate": sometimes(0.5, 0, 0.02),
        "outlier_width": 3 / rng.random(count),
        "spread_slopes": sometimes(0.2, -1, 1, len(SPREAD)),
    }
    weight = mixture(*(drawn[name] for name in SHARED[6:10]))[0]
    own = (rng.random((count, ROWS, 1)) > weight.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
    freedom = rng.choice([3.0, 4, 6, 10, 20], (count, 1))
    heavy = (rng.random((count, 1)) < 0.5) & grouped
    scale = np.where(heavy, (freedom - 2) / rng.chisquare(freedom, (count, SUBJECT.max() + 1)), 1)
    drawn |= {"subject_tails": (heavy / freedom)[:, 0], "subject_scale": scale}
    return drawn | {"noise_component": own.astype(np.int8)}


def noise_scale(drawn):
    """(draws, n) τ times each row's spread."""
    return np.sqrt(drawn["noise_variance"])[:, None] * np.exp(drawn["spread_slopes"] @ SPREAD)


def coefficient_covariance(drawn, j, a, b):
    """(draws, n, n) that of term j's smooth coefficient between the rows with predictor values a and those with b."""
    theta, gap = drawn["theta"][:, j, :, None, None], np.clip(a, -4, 4)[:, :, None] - np.clip(b, -4, 4)[:, None]
    distance = sum(theta[:, k] * np.subtract.outer(Z[:, k], Z[:, k]) ** 2 for k in range(2)) + theta[:, 2] * gap**2 / 16
    return drawn["constant"][:, j, None, None] + drawn["amplitude"][:, j, None, None] * np.exp(-distance)


def joint_components(x, rows):
    """(draws, n, n) the joint background's at `rows`, for training predictors x. Columns past their number are 0."""
    if len(x) > 1 and x.strides[0] == rows.strides[0] == 0:
        return joint_components(x[:1], rows[:1])
    centring, width = np.eye(ROWS) - 1 / ROWS, 2 * x.var(axis=1).sum(axis=1)[:, None, None]
    own, new = (np.exp(-((a[:, :, None] - x[:, None]) ** 2).sum(axis=3) / width) for a in (x, rows))
    straight = centring @ x @ x.mT @ centring
    slope = (own * straight).sum(axis=(1, 2), keepdims=True) / (straight**2).sum(axis=(1, 2), keepdims=True)
    own, new = own - slope * x @ x.mT, new - slope * rows @ x.mT
    power, vectors = np.linalg.eigh(centring @ own @ centring)
    power = np.where(power > 1e-8, power, np.inf)[:, None]
    total = np.where(power < np.inf, power, 0).sum(axis=2, keepdims=True)
    return (new - own.mean(axis=1, keepdims=True)) @ vectors / np.sqrt(power * total / ROWS)


def signal(drawn, first, second, x):
    """(draws, n, n) the covariance of all but noise and jitter, between two sets of predictors (draws, n, P).

    x: the training predictors.
    """
    curves = drawn["subject_curve_variance"][:, None, None] * (COSINES @ drawn["subject_curve_shape"] @ COSINES.T)
    covariance = V + drawn["background_variance"][:, None, None] * first @ second.mT
    covariance += drawn["joint_variance"][:, None, None] * (joint_components(x, first) @ joint_components(x, second).mT)
    same = (SUBJECT[:, None] == SUBJECT) * drawn["subject_scale"][:, SUBJECT, None]
    covariance += same * (drawn["group_variance"][:, None, None] + curves)
    for j in range(P + 1):
        a, b = (x[:, :, j] if j < P else np.ones(x.shape[:2]) for x in (first, second))
        covariance += (
            drawn["included"][:, j, None, None] * a[:, :, None] * b[:, None] * coefficient_covariance(drawn, j, a, b)
        )
    return covariance


def moments(drawn, x):
    """The response's (draws, n) mean and (draws, n, n) covariance, for predictors x (draws, n, P)."""
    own = drawn["noise_component"].astype(int)
    parts = mixture(*(drawn[name] for name in SHARED[6:10]))[1:]
    mean, deviation = (noise_scale(drawn) * np.take_along_axis(part, own, 1) for part in parts)
    jitter = np.einsum("rij,rj->ri", x**2, (drawn["jitter"] * drawn["included"])[:, :P])
    return mean, signal(drawn, x, x, x) + (deviation**2 + jitter)[:, None] * np.eye(ROWS)
