"""The regression's prior and likelihood on twelve rows, in plain NumPy.

It takes only constants from a `Problem`: the fixed columns, the backgrounds' components, the functions and their
variances, and a kernel's factor. A draw is a dictionary with the fields of `State` and its shared parameters.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln, log_expit, ndtr, softmax
from scipy.stats import logistic

from tests.cases import as_dataset, resolved
from tests.sampler import joint
from verge_cli.families.cuts import CutForm
from verge_cli.families.latent import LatentForm
from verge_cli.inputs.dataset import Variable
from verge_cli.inputs.imputation.imputer import Imputer
from verge_cli.model.correlation import factorise
from verge_cli.model.covariates import make_covariates
from verge_cli.model.design import make_basis
from verge_cli.model.functions import LOG_THETAS
from verge_cli.model.priors import AMPLITUDE, CONSTANT, JITTER, THETA, TOGETHER
from verge_cli.model.problem import Problem, noise_model
from verge_cli.sampler.regression.offers import FIXED, JOINT
from verge_cli.sampler.regression.tuning import KERNEL_ERROR

ROWS, P, V, OFFSET, B, LEAST_NOISE, BACKGROUND_LIMIT, CURVE = 12, 3, 0.7, 0.4, 0.5, 0.1, 0.5, 0.15
SUBJECT, LEVEL = np.array([0, 0, 0, 1, 1, 2, 3, 3, 3, 1, 4, 4]), np.array([0, 1, 0, 1, 2, 0, 1, 0, 1, 2, 0, 1])
EXPOSURE, CENSORING = np.exp(np.cos(np.arange(ROWS))), 0.3 + np.sin(3 * np.arange(ROWS))
CENTRE = np.arange(ROWS) % 4
EDGES = np.array([[0, 1], [1, 2]])
VARIANCES = {
    "constant_precision": {"shape": 3, "rate": 0.5},
    "amplitude_precision": {"shape": 3, "rate": 2.0},
    "jitter_precision": {"shape": 2.5, "rate": 0.3},
    "noise_variance": {"shape": 3, "scale": 1.2},
    "group_variance": {"shape": 3, "scale": 0.8},
}
PAIRS = {"x1": {"z1": 0.8}, "x2": {"z1": 0.1, "z2": 1.0}, "x3": {"z2": 0.0}}
ALPHA = np.array([[0.8, 0.35], [0.1, 1.0], [0.35, 0.0], [0.35, 0.35]])
# The row and the input of each missing cell. The first is only known to be below DETECTION_LIMIT.
GAPS = np.array([[0, 0], [1, 2], [2, 1], [2, 3], [4, 4], [5, 0], [5, 1], [7, 3], [8, 2], [8, 4], [10, 1], [11, 2]])
DETECTION_LIMIT = -0.3
# The knots of four cuts, of which the second is 0, and the prior means of their gaps. Times are recorded at CLOCK.
KNOTS, MEAN_GAPS, CLOCK = np.arange(4.0), np.array([0.9, 0.5, 1.2]), np.array([0, 0.4, 1, 1.5, 2.3, 3])


@dataclass(frozen=True)
class Case:
    """One form of the model. The family may also be "probit" or "logit", and the graph "known", "none" or "learn"."""

    family: str = "gaussian"
    preset: str = "default"
    robust: bool = False
    baseline: str = "varying"
    kernel: str = "squared_exponential"
    likelihood: str = "low_rank"
    graph: str = "known"
    learns_sparsity: bool = False
    background: bool = False
    jitter: bool = False
    grouped: bool = False
    forced: bool = False
    gaps: bool = False
    dose: bool = False
    centres: bool = False
    tables: bool = False

    @property
    def a(self):
        return -1.6 if self.learns_sparsity else -0.5

    @property
    def is_binary(self):
        return self.family in ("probit", "logit")

    @property
    def has_cuts(self):
        return self.family in ("ordinal", "cox")

    def spec(self, dataset):
        priors = VARIANCES | {"a": self.a, "b": B, "covariate_probability": 0.35, "pair_probabilities": PAIRS}
        priors |= joint.PRIORS if self.graph == "learn" else {}
        priors |= {"background_limit": BACKGROUND_LIMIT} if self.background else {}
        if self.preset == "default":
            priors |= {"noise_variance": None} | ({} if self.jitter else {"jitter_precision": None})
        model = {"family": "binary", "link": self.family} if self.is_binary else {"family": self.family}
        model |= {name: getattr(self, name) for name in ("preset", "baseline", "kernel", "background")}
        model |= {
            "noise": "robust" if self.robust else "normal",
            "graph": "edges.csv" if self.graph == "known" else self.graph,
            "sparsity": "learn" if self.learns_sparsity else "fixed",
            "always_include": ["x3"] * self.forced,
        }
        return resolved(dataset, self.likelihood, priors, 0, **model)


class _WithJoint(Problem):
    """A problem that has a joint background although its predictors are too few."""

    @property
    def _joint_parts(self):
        return self.dataset.encoding.parts


def _dataset(inputs, y, **more):
    return as_dataset(inputs[:, :P], inputs[:, P : P + 2], y, (1,), inputs[:, P + 2 :], **more)


def _inputs(rng, level):
    """Return correlated predictors, a numeric covariate, the categorical one, and an adjustment variable."""
    own = 0.9 * rng.standard_normal((len(level), 1)) + 0.45 * rng.standard_normal((len(level), P + 2))
    own += np.outer(level - 0.7, [0.3, 0, 0, -0.6, 0])
    return np.column_stack([own[:, :P], expit(2 * own[:, P]), level, own[:, -1]])


@cache
def _imputer():
    """Return an imputer that has seen enough rows to know strong links between the inputs."""
    rng = np.random.default_rng(0)
    return Imputer(_dataset(_inputs(rng, rng.choice(3, 2000, p=[0.5, 0.3, 0.2])), np.zeros(2000)))


def _cut_form(bounds, value):
    marginal = (np.cumsum([0, *MEAN_GAPS]) - MEAN_GAPS[0]) / np.sqrt(2)
    more = {"knots": KNOTS, "anchor": 1, "counts": np.full(3, 6.0), "sampling_variance": 1.0}
    return CutForm(OFFSET, V, value, np.zeros(ROWS), marginal=marginal, bounds=np.array(bounds, float), **more)


def inverse_gamma(rng, name, size=None):
    shape, scale = VARIANCES[name].values()
    return scale / rng.gamma(shape, size=size)


def sometimes(rng, probability, low, high, size=None):
    return rng.uniform(low, high, size) * (rng.random(size) < probability)


def draw_shape(rng, size=None):
    """Return the four parameters of the robust noise's mixture, drawn from their prior."""
    return {
        "noise_tails": sometimes(rng, 0.5, 0.1, 0.25, size),
        "noise_lean": sometimes(rng, 0.5, -1, 1, size),
        "outlier_rate": sometimes(rng, 0.5, 0, 0.02, size),
        "outlier_width": 3 / rng.random(size),
    }


def mixture(drawn):
    """Return the weights, means and standard deviations of the robust noise's components, each of shape (draws, 10)."""
    names = ("noise_tails", "noise_lean", "outlier_rate", "outlier_width")
    tails, lean, rate, width = (np.reshape(drawn[name], (-1, 1)) for name in names)
    t = 0.7 * np.arange(-4, 5)
    weight, lean = np.exp(-(t**2) / 2) / np.exp(-(t**2) / 2).sum(), 0.5 * lean * np.tanh(3 * tails)
    mean, deviation = lean * np.expm1(tails * t) / np.maximum(tails, 1e-9), np.sqrt(1 - lean**2) * np.exp(tails * t)
    mean = mean - (mean @ weight)[:, None]
    scale = np.sqrt((mean**2 + deviation**2) @ weight)[:, None]
    parts = (weight * (1 - rate), rate), (mean / scale, 0 * rate), (deviation / scale, width)
    return [np.hstack(part) for part in parts]


def draw_structures(case, rng, count):
    """Return draws of the log odds of inclusion, the included predictors and the graph, by rejection."""
    grid = case.a + 0.125 * np.arange(-24, 13) if case.learns_sparsity else np.array([case.a])
    weights, kept, known = logistic.pdf(grid, case.a - 1.5, 0.7), [], np.zeros((P, P), bool)
    known[tuple(EDGES.T)] = known[tuple(EDGES.T[::-1])] = case.graph == "known"
    while len(kept) < count:
        graphs = [(None, known, None)] * 5000
        if case.graph == "learn":
            graphs = joint.draw_graphs(rng, len(graphs), P, joint.PRIORS["edge_probability"], 0.5, 0.0)
        log_odds = rng.choice(grid, (len(graphs), 1 + case.tables), p=weights / weights.sum())
        each, edges = log_odds[:, [0, -1, -1]], np.array([g[1] for g in graphs])
        included = (rng.random((len(graphs), P)) < expit(each)) | [False, False, case.forced]
        b = B * np.minimum(2 * expit(case.a) / expit(each), 1) ** 2
        links, log_odds = np.einsum("ri,rij,rj->r", b * included, 1.0 * edges, included), log_odds.squeeze()
        most = P * (P - 1) if case.graph == "learn" else known.sum()
        kept += [
            {"log_odds": log_odds[r], "included": included[r], "precision": graphs[r][0], "edges": edges[r]}
            for r in np.flatnonzero(rng.random(len(graphs)) < np.exp(links - B * most))
        ]
    return kept[:count]


class Columns(NamedTuple):
    """The columns (M, n) that have weights, with each one's prior variance, owner and name."""

    rows: np.ndarray
    variances: np.ndarray
    owners: np.ndarray
    names: np.ndarray


class PlainModel:
    """A case at fixed inputs. Its problem has a response that stands in until `observe` replaces it.

    precision: (n,) that of each row in the Gaussian approximation, on which the rank of a kernel's factor depends.
    """

    def __init__(self, case, precision, x=None, spec=None):
        self.case, self.precision, inputs = case, precision, _inputs(np.random.default_rng(4), LEVEL)
        inputs[:, :P] = inputs[:, :P] if x is None else x
        more = {"group": SUBJECT if case.grouped else None, "network": EDGES if case.graph == "known" else None}
        more |= {"exposure": EXPOSURE} if case.family == "count" else {}
        more |= {"event": np.arange(ROWS) > 2} if case.family in ("survival", "cox") else {}
        dataset = _dataset(inputs, np.arange(ROWS) % 2 if case.is_binary else np.arange(1, ROWS + 1), **more)
        if case.dose:
            dataset = replace(dataset, encoding=dataset.encoding.model_copy(update={"treatment": "w1"}))
        if case.centres:
            centre = Variable(name="centre", kind="categorical", levels=tuple("abcd"), is_group=True)
            encoding = dataset.encoding.model_copy(update={"adjust": (*dataset.encoding.adjust, centre)})
            dataset = replace(dataset, encoding=encoding, adjust=np.column_stack([dataset.adjust, CENTRE]))
        if case.tables:
            own = {"one": as_dataset(inputs[:, :1], inputs, LEVEL), "two": as_dataset(inputs[:, 1:P], inputs, LEVEL)}
            encoding = dataset.encoding.model_copy(update={"tables": {name: own[name].encoding for name in own}})
            dataset = replace(dataset, encoding=encoding)
        self.spec = spec or case.spec(dataset)
        if case.gaps:
            limits = np.where(np.arange(len(GAPS)), np.inf, DETECTION_LIMIT)
            dataset = replace(dataset, missing=GAPS + [0, 1] * (GAPS[:, 1:] > 1), limits=limits)
        form = LatentForm(OFFSET, V, np.cos(np.arange(ROWS)), np.ones(ROWS) * case.is_binary)
        form = _cut_form([np.zeros(ROWS), np.ones(ROWS)], form.value) if case.has_cuts else form
        kind, is_paper = _WithJoint if case.background else Problem, case.preset == "paper"
        self.problem = problem = kind(self.spec, dataset, form, noise_model(self.spec, dataset, is_paper), is_paper)
        vars(problem)["confounders"] = []
        vars(problem).update({"imputer": _imputer()} if case.gaps else {})
        self.basis, self.features = make_basis(problem), problem.subject_curves.features
        self.alpha = np.column_stack([ALPHA, np.array([CURVE, CURVE, CURVE, 0]) * (case.preset == "default")])
        if case.preset == "default":
            self.alpha = np.vstack([self.alpha[:P], [CURVE, CURVE, 0], [*ALPHA[-1] * case.dose, CURVE]])
        self._complete = self._at(dataset)

    def _at(self, rows):
        """Return the rows, each term's x, the fixed columns, and the values of every function for each term."""
        problem, x = self.problem, self.problem.term_columns(rows)
        if problem.uses_kernel:
            return rows, x, problem.fixed.at(rows), None
        shared = problem.functions.of_covariates(rows.z)
        functions = [np.vstack([shared, problem.functions.of_own_value(own)]) for own in x]
        return rows, x, problem.fixed.at(rows), functions

    def _function_columns(self, term, values, functions):
        basis, theta, variable = self.basis, values[THETA:], self.problem.functions.variable_of
        at = np.abs(np.log(theta + 1e-300)[:, None] - LOG_THETAS).argmin(axis=1)
        share = np.append(
            1.0, basis.variances[at[variable[1:]], np.arange(1, len(variable))] * (theta > 0)[variable[1:]]
        )
        variances = values[AMPLITUDE] * np.outer(share, share)
        allowed = (variable[:, None] > variable) & ((variable < 0) | bool(values[TOGETHER]))
        present = (variances > basis.negligible) & allowed
        present &= (variances[:, :1] > basis.negligible) & (variances[0] > basis.negligible)
        mean = basis.mean_variances[at, np.arange(len(at))][theta > 0].prod()
        present[0, 0], variances[0, 0] = True, values[CONSTANT] + values[AMPLITUDE] * mean
        one, other = np.nonzero(present)
        names = (term * len(variable) + one) * len(variable) + other
        return functions[one] * functions[other], variances[one, other], names

    def _kernel_columns(self, term, values, rows):
        problem, dense = self.problem, self.case.likelihood == "dense"
        anchors = [problem.dataset, problem.graph_data] * self.case.gaps
        count, z = ROWS * max(len(anchors), 1), np.vstack([one.z for one in (*anchors, rows)])
        x = np.array([problem.term_column(term, one) for one in anchors or [rows]])
        omitted = 0 if dense else KERNEL_ERROR / (self.precision * x**2).max() / values[AMPLITUDE]
        points = make_covariates(z, [False, True], self.case.kernel, True)
        points = points._replace(tolerance=max(omitted, 1e-9 * count), max_rank=count)
        factor, pivots, _ = factorise(points, values[THETA:-1].copy(), count)
        variances = np.append(values[CONSTANT], np.full(len(pivots), values[AMPLITUDE]))
        return np.vstack([np.ones(ROWS), factor[:, -ROWS:]]), variances, np.append(0, pivots + 1)

    def columns(self, drawn):
        """Return a draw's columns, and the variance that its jitter adds to each row."""
        problem, extra = self.problem, np.zeros(ROWS)
        rows, x, fixed, functions = (
            self._at(problem.dataset.with_imputed(drawn["filled"])) if self.case.gaps else self._complete
        )
        parts = [(fixed, np.ones(len(fixed)), FIXED, np.zeros(len(fixed), int))]
        if self.case.centres:  # Their columns follow the intercept's and the adjustment variable's.
            parts[0][1][2:6] = drawn["grouping_variances"] / V
        if drawn.get("joint_variance"):
            count = len(problem.joint_rows)
            parts.append((problem.joint_rows, np.full(count, drawn["joint_variance"]), JOINT, np.zeros(count, int)))
        for term, values in zip(drawn["terms"], drawn["values"], strict=True):
            if problem.uses_kernel:
                own, variances, names = self._kernel_columns(term, values, rows)
            else:
                own, variances, names = self._function_columns(term, values, functions[term])
            parts.append((own * x[term], variances, term, names))
            extra += values[JITTER] * x[term] ** 2 * (term < P)
        own, variances, owners, names = zip(*parts, strict=True)
        owners = np.repeat(owners, [len(part) for part in own])
        return Columns(np.vstack(own), np.concatenate(variances), owners, np.concatenate(names)), extra

    def signal(self, drawn, columns):
        signal = drawn["weights"] @ columns.rows + drawn["small"] @ self.problem.background_rows
        return signal + (self.features * drawn["effects"][SUBJECT]).sum(axis=1) if self.case.grouped else signal

    def small_variances(self, drawn):
        """Return the variance of each linear background weight. Of two tables, the first has one predictor."""
        return np.atleast_1d(drawn["background_variance"])[[0, -1, -1]][: len(self.problem.background_rows)]

    def subject_covariance(self, drawn):
        """Return the covariance of a subject's effects at a scale of 1. Curves that are off have a negligible one."""
        covariance = np.diag(np.full(self.features.shape[1], drawn["group_variance"]))
        if len(covariance) > 1:
            covariance[1:, 1:] = max(drawn["subject_curve_variance"], 1e-14 * V) * drawn["subject_curve_shape"]
        return covariance

    def _draw_noise(self, rng):
        case, drawn = self.case, {"noise_variance": 1.0}
        if case.family == "count":
            drawn["dispersion"] = max(rng.exponential() ** 2, 2e-9)
            outliers = {"outlier_rate": sometimes(rng, 0.5, 0, 0.1), "outlier_dispersion": 0.5 * 100 ** rng.random()}
            return drawn | (outliers if case.robust else {})
        if case.has_cuts:
            cuts = np.cumsum([0, *rng.exponential(MEAN_GAPS)])
            return drawn | {"cuts": cuts - cuts[1]}
        while not case.is_binary:
            variance = rng.exponential(V) if case.preset == "default" else inverse_gamma(rng, "noise_variance")
            if variance > (LEAST_NOISE if case.robust else 1e-6 * V / rng.exponential()):
                drawn["noise_variance"] = variance
                break
        if case.robust:
            drawn |= draw_shape(rng) | {"spread_slopes": sometimes(rng, 0.2, -1, 1, len(self.problem.noise.functions))}
        return drawn

    def _draw_subjects(self, rng):
        if not self.case.grouped:
            return {"group_variance": 0.0, "effects": np.empty((0, 0))}
        count, size = SUBJECT.max() + 1, self.features.shape[1] - 1
        drawn = {"group_variance": inverse_gamma(rng, "group_variance"), "subject_scale": np.ones(count)}
        if size:
            expected = np.arange(1, size + 1) ** -2.0
            normal = rng.standard_normal((size + 5, size)) / np.sqrt(4 * expected / expected.sum())
            drawn["subject_curve_shape"] = np.linalg.inv(normal.T @ normal)
            drawn["subject_curve_variance"] = inverse_gamma(rng, "group_variance") * (rng.random() < 0.5)
        drawn["subject_tails"] = 0.0
        if self.case.robust and self.case.family != "count" and rng.random() < 0.5:
            freedom = rng.choice([3, 4, 6, 10, 20])
            drawn |= {"subject_tails": 1 / freedom, "subject_scale": (freedom - 2) / rng.chisquare(freedom, count)}
        effects = rng.standard_normal((count, size + 1)) @ np.linalg.cholesky(self.subject_covariance(drawn)).T
        return drawn | {"effects": effects * np.sqrt(drawn["subject_scale"])[:, None]}

    def _draw_gaps(self, rng):
        """Return the missing cells, drawn from the normal scores' stated density given the observed cells."""
        imputer, missing = self.problem.imputer, self.problem.dataset.missing
        precision, table, scores = imputer.precision.toarray(), imputer.scores(self.problem.dataset), []
        for row in np.unique(missing[:, 0]):
            cells = missing[missing[:, 0] == row, 1]
            slots = imputer.slots.first[cells[cells != P + 1]]
            options = table[row] + np.eye(3, len(precision)) if P + 1 in cells else table[row, None]
            covariance = np.linalg.inv(precision[np.ix_(slots, slots)])
            pulls = (imputer.linear - options @ precision)[:, slots]
            logs = (options * (imputer.linear - options @ precision / 2)).sum(1) + (pulls @ covariance * pulls).sum(
                1
            ) / 2
            level, bound = rng.choice(len(logs), p=softmax(logs)), self._score_limit if row == 0 else np.inf
            tries = (
                pulls[level] @ covariance + rng.standard_normal((200, len(slots))) @ np.linalg.cholesky(covariance).T
            )
            own = iter(tries[(tries < bound).all(axis=1)][0])
            scores += [level if cell == P + 1 else next(own) for cell in cells]
        scores = np.array(scores, float)
        return {"_gap_scores": scores, "filled": self.problem.imputation.values(scores).astype(np.float32)}

    @property
    def _score_limit(self):
        return self.problem.imputer.margins[0].bound(np.array([DETECTION_LIMIT]))[0]

    def draw(self, structure, rng):
        """Return every parameter drawn from the prior, given one of `draw_structures`."""
        case, problem = self.case, self.problem
        terms = np.flatnonzero([*structure["included"], case.baseline == "varying", case.preset == "default"])
        values, alpha = np.zeros((len(terms), THETA + 3)), self.alpha[terms]
        values[:, CONSTANT] = inverse_gamma(rng, "constant_precision", len(terms))
        values[:, AMPLITUDE] = inverse_gamma(rng, "amplitude_precision", len(terms))
        values[:, JITTER] = inverse_gamma(rng, "jitter_precision", len(terms)) * (case.jitter or problem.uses_kernel)
        values[:, TOGETHER] = rng.random(len(terms)) < (1 if problem.uses_kernel else 0.5)
        values[:, THETA:] = rng.exponential(size=alpha.shape) * (rng.random(alpha.shape) < alpha)
        drawn = structure | {"terms": terms, "values": values} | self._draw_noise(rng) | self._draw_subjects(rng)
        drawn |= {"grouping_variances": inverse_gamma(rng, "group_variance", 1)} if case.centres else {}
        drawn |= self._draw_gaps(rng) if case.gaps else {}
        drawn["joint_variance"] = case.background * sometimes(
            rng, 0.25, 0, 2 * V if case.is_binary or case.has_cuts else V / 2
        )
        drawn["background_variance"] = case.background * sometimes(
            rng, 0.25, 0, BACKGROUND_LIMIT, 2 if case.tables else None
        )
        drawn["small"] = np.sqrt(self.small_variances(drawn)) * rng.standard_normal(len(problem.background_rows))
        columns, extra = self.columns(drawn)
        drawn["weights"] = np.sqrt(columns.variances) * rng.standard_normal(len(columns.rows))
        drawn |= {"owners": columns.owners, "names": columns.names, "signal": self.signal(drawn, columns)}
        return drawn | {"variances": columns.variances, "extra": extra}

    def _noise(self, drawn):
        """Return the weights (C,) of the noise's components, and their means and standard deviations (n, C)."""
        scale = np.full((ROWS, 1), np.sqrt(drawn["noise_variance"]))
        if not self.case.robust:
            return np.ones(1), 0 * scale, scale
        weight, mean, deviation = mixture(drawn)
        scale = scale * np.exp(drawn["spread_slopes"] @ self.problem.noise.functions)[:, None]
        return weight[0], scale * mean, scale * deviation

    def _between_cuts(self, cuts, mean, rng):
        """Return drawn levels, or times that are seen at the next tick of CLOCK unless follow-up has ended."""
        if self.case.family == "ordinal":
            level = (rng.logistic(mean)[:, None] > cuts).sum(axis=1)
            return _cut_form([level - 1, level], (level - 2) / 2)
        hazards = np.exp(np.interp(CLOCK, KNOTS, cuts) + mean[:, None])
        tick, last = (rng.exponential(size=(ROWS, 1)) > hazards).sum(axis=1), 5 - np.arange(ROWS) % 4
        ends, seen = np.array([-np.inf, *CLOCK, np.inf]), np.minimum(tick, last + 1)
        return _cut_form([ends[seen], np.where(tick > last, np.inf, ends[seen + 1])], 1 - seen / 3)

    def observe(self, drawn, rng):
        """Draw a response, and make it the problem's."""
        case, problem, side = self.case, self.problem, np.zeros(ROWS)
        mean = drawn["signal"] + np.sqrt(drawn["extra"]) * rng.standard_normal(ROWS)
        if case.has_cuts:
            vars(problem)["latent"] = self._between_cuts(drawn["cuts"], OFFSET + mean, rng)
            return
        if case.family == "count":
            outlying = rng.random(ROWS) < drawn.get("outlier_rate", 0)
            dispersion = drawn["dispersion"] + drawn.get("outlier_dispersion", 0) * outlying
            y = rng.poisson(EXPOSURE * np.exp(OFFSET + mean) * dispersion * rng.gamma(1 / dispersion))
            vars(problem)["response"] = type(problem.response)(y.astype(float), None, None, EXPOSURE)
            value = np.log((y + 0.5) / EXPOSURE) - OFFSET
        elif case.is_binary:
            noise = rng.logistic(size=ROWS) if case.family == "logit" else rng.standard_normal(ROWS)
            value, side = np.full(ROWS, -OFFSET), np.sign(mean + noise + OFFSET)
        else:
            weight, means, deviations = self._noise(drawn)
            own = np.arange(ROWS), np.searchsorted(weight.cumsum()[:-1], rng.random(ROWS))
            value = mean + means[own] + deviations[own] * rng.standard_normal(ROWS)
            if case.family == "survival":
                value, side = np.minimum(value, CENSORING), 1.0 * (value > CENSORING)
        vars(problem)["latent"] = LatentForm(OFFSET, V, value, side)

    def fit(self, drawn):
        """Return the log-likelihood. For counts and the logit it leaves out outliers and jitter, as a statistic may."""
        latent, signal = self.problem.latent, drawn["signal"]
        if self.case.family == "count":
            y, size = self.problem.response.y, 1 / drawn["dispersion"]
            odds = OFFSET + signal + np.log(EXPOSURE / size)
            constant = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
            return (constant + y * log_expit(odds) + size * log_expit(-odds)).sum()
        if self.case.has_cuts:
            ends = np.interp(latent.bounds, KNOTS, drawn["cuts"], -np.inf, np.inf)
            mean = OFFSET + signal
            below = expit(ends - mean) if self.case.family == "ordinal" else -np.expm1(-np.exp(ends + mean))
            return np.log(below[1] - below[0] + 1e-300).sum()
        if self.case.family == "logit":
            return log_expit(latent.side * (signal + OFFSET)).sum()
        weight, mean, deviation = self._noise(drawn)
        deviation, side = np.sqrt(deviation**2 + drawn["extra"][:, None]), latent.side[:, None]
        z = ((signal - latent.value)[:, None] + mean) / deviation
        return np.log(np.where(side, ndtr(side * z), np.exp(-(z**2) / 2) / deviation) @ weight + 1e-300).sum()
