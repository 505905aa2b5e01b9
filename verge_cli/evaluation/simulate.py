"""Synthetic training and test data, with their truth."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from verge_cli.common.arrays import Bools, Floats
from verge_cli.evaluation.designs import (
    LEVELS,
    Settings,
    TrueEffect,
    direct_effect,
    shaped_noise,
    true_edges,
    true_effects,
)

HUB_CORRELATION = 0.7
VISIT_CORRELATION = 0.8
TRACKING = 0.6
OUTLIERS = (10, -12)
POPULATION_ROWS = 50_000
DECIMALS = 5
# Keeps the data's random numbers apart from those of chains that are given the same seed.
STREAM = 104729


class Rows(NamedTuple):
    """Simulated rows, before the family turns their latent values into a response.

    x: the predictors, shape (m, P).
    z: the covariates, shape (m, K).
    mean: the signal, shape (m,).
    latent: the signal plus the subject's intercept and the noise, shape (m,).
    """

    x: Floats
    z: Floats
    mean: Floats
    latent: Floats


class Sample(NamedTuple):
    """A training or test set: the two tables that a user would have, and the true values behind them.

    `x`, `z` and `mean` are as in `Rows`. `outcome` is the response before any censoring.
    """

    subjects: pd.DataFrame
    predictors: pd.DataFrame
    x: Floats
    z: Floats
    mean: Floats
    outcome: Floats


@dataclass(frozen=True)
class Simulation:
    """A simulated training set and test set, with the settings, seed and true effects that made them."""

    settings: Settings
    seed: int
    effects: list[TrueEffect]
    train: Sample
    test: Sample

    @property
    def predictor_names(self) -> list[str]:
        """Return the predictors' names, x1 to xP."""
        return _names("x", self.settings.predictors)

    @property
    def covariate_names(self) -> list[str]:
        """Return the covariates' names, z1 to zK."""
        return _names("z", self.settings.covariates)

    @property
    def edges(self) -> list[tuple[str, str]]:
        """Return the true graph's edges as pairs of predictors' names."""
        names = self.predictor_names
        return [(names[i], names[j]) for i, j in true_edges(self.settings)]

    def true_predictors(self) -> Bools:
        """Return which predictors have an effect, shape (P,)."""
        return np.isin(np.arange(self.settings.predictors), [effect.predictor for effect in self.effects])

    def true_covariates(self) -> Bools:
        """Return which covariates modify each predictor's effect, shape (P, K)."""
        modifies = np.zeros((self.settings.predictors, self.settings.covariates), dtype=bool)
        for effect in self.effects:
            modifies[effect.predictor, list(effect.covariates)] = True
        return modifies

    def true_curves(self) -> Bools:
        """Return which predictors have an effect that is curved in their own value, shape (P,)."""
        return np.isin(np.arange(self.settings.predictors), [e.predictor for e in self.effects if e.curves])

    def true_graph(self) -> Bools:
        """Return the true graph's adjacency matrix, shape (P, P), with each edge above the diagonal only."""
        joined = np.zeros((self.settings.predictors, self.settings.predictors), dtype=bool)
        for i, j in true_edges(self.settings):
            joined[i, j] = True
        return joined


def fit_config(settings: Settings, with_files: bool) -> dict[str, Any]:
    """Return the config that fits the training data. It names their CSV files only if `with_files` is true."""
    subjects, predictors = ({"file": f"{name}.csv"} if with_files else {} for name in ("subjects", "predictors"))
    response: dict[str, Any] = dict(settings.response_family.simulated_columns)
    if levels := settings.targets.levels:
        response["levels"] = [str(level) for level in range(1, levels + 1)]
    data: dict[str, Any] = {"id": "id", "response": subjects | response, "predictors": predictors}
    if settings.covariates:
        data["covariates"] = {**subjects, "columns": _names("z", settings.covariates)}
    if settings.visits > 1:
        data["group"] = "subject"
    if settings.missing_rate or settings.censored_rate:
        data["missing"] = "impute"
    link = {"link": settings.link} if settings.link else {}
    return {"data": data, "model": {"family": settings.family, **link, "kernel": settings.kernel}}


def simulate(settings: Settings, seed: int) -> Simulation:
    """Draw the true effects, a training set and a test set, and return them as a `Simulation`.

    Each part has its own random stream, so the training data do not depend on the number of test subjects.
    """
    for_effects, for_population, for_train, for_test = np.random.default_rng([seed, STREAM]).spawn(4)
    effects = true_effects(settings, for_effects)
    population = _population(settings, effects, for_population)
    train = _sample(settings, effects, population, settings.subjects, "s", for_train)
    test = _sample(settings, effects, population, settings.test_subjects, "t", for_test)
    return Simulation(settings, seed, effects, train, test)


def _names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def _clustered(count: int, predictors: int, size: int, rng: np.random.Generator) -> Floats:
    """Return correlated predictors of unit variance, shape (count, predictors), in clusters of this size.

    A cluster's first predictor is its hub. Each other one, a leaf, is a multiple of the hub plus noise, which makes the
    graph of the precision matrix a star in each cluster.
    """
    x = rng.standard_normal((count, predictors))
    leaves = np.flatnonzero(np.arange(predictors) % size)
    x[:, leaves] = HUB_CORRELATION * x[:, leaves - leaves % size] + np.sqrt(1 - HUB_CORRELATION**2) * x[:, leaves]
    return x


def _rows(
    settings: Settings, effects: list[TrueEffect], subjects: int, predictors: int, rng: np.random.Generator
) -> Rows:
    visits, count = settings.visits, subjects * settings.visits
    x = _clustered(count, predictors, settings.cluster_size, rng)
    z = np.repeat(rng.uniform(-1, 1, (subjects, settings.covariates)), visits, axis=0)
    if settings.categorical is not None:
        z[:, settings.categorical] = np.repeat(rng.integers(len(LEVELS), size=subjects), visits)
    normal, intercepts = rng.standard_normal(count), np.zeros(count)
    if visits > 1:
        # A subject's predictors are correlated across visits, as in real data, so they can mimic its intercept.
        lasting = np.repeat(_clustered(subjects, predictors, settings.cluster_size, rng), visits, axis=0)
        x = np.sqrt(VISIT_CORRELATION) * lasting + np.sqrt(1 - VISIT_CORRELATION) * x
        if settings.covariates:
            z[:, 0] = 2 * (np.tile(np.arange(visits), subjects) + rng.uniform(size=count)) / visits - 1
        subject_sd = 1.0 if settings.subject_sd is None else settings.subject_sd
        intercepts = subject_sd * np.repeat(rng.standard_normal(subjects), visits)
    if settings.design == "curved":
        # The first hub, and with it its cluster, is correlated with the first covariate, as taxa are with age.
        change = TRACKING * np.sqrt(3) * z[:, 0] + (np.sqrt(1 - TRACKING**2) - 1) * x[:, 0]
        x[:, 0] += change
        x[:, 1 : settings.cluster_size] += HUB_CORRELATION * change[:, None]
    x, z = x.round(DECIMALS), z.round(DECIMALS)
    signal = direct_effect(settings, z) + sum(x[:, effect.predictor] * effect.at(z, x) for effect in effects)
    noise = settings.response_family.simulated_noise(settings.noise * shaped_noise(settings.noise_kind, normal, z, rng))
    return Rows(x, z, settings.strength * signal, noise + intercepts + settings.strength * signal)


def _population(settings: Settings, effects: list[TrueEffect], rng: np.random.Generator) -> Floats:
    """Many latent responses, from which to set the threshold, the censoring or the mean count."""
    if not any(settings.targets):
        return np.empty(0)
    needed = max((effect.predictor for effect in effects), default=0) + 1
    return _rows(settings, effects, max(POPULATION_ROWS // settings.visits, 1), needed, rng).latent


def _sample(
    settings: Settings, effects: list[TrueEffect], population: Floats, count: int, prefix: str, rng: np.random.Generator
) -> Sample:
    rows = _rows(settings, effects, count, settings.predictors, rng)
    if settings.noise_kind == "outliers" and prefix == "s":
        rows.latent[rng.choice(len(rows.x), 2, replace=False)] += settings.noise * np.array(OUTLIERS)
    people = _names(prefix, count)
    labels: dict[str, Any] = {"id": people}
    if settings.visits > 1:
        ids = [f"{person}_{visit}" for person in people for visit in _names("v", settings.visits)]
        labels = {"id": ids, "subject": np.repeat(people, settings.visits)}
    family = settings.response_family
    response, outcome = family.simulate(rows.latent, population, settings.targets, rng)
    covariates = {
        name: np.array(LEVELS)[rows.z[:, k].astype(int)] if k == settings.categorical else rows.z[:, k]
        for k, name in enumerate(_names("z", settings.covariates))
    }
    predictors = pd.DataFrame(rows.x, columns=_names("x", settings.predictors))
    if settings.censored_rate:
        limit = round(float(ndtri(settings.censored_rate)), DECIMALS)
        predictors = predictors.astype(object).mask(predictors < limit, f"<{limit}")
    others = pd.DataFrame(covariates, index=predictors.index)
    if settings.missing_rate:
        predictors, others = (
            table.mask(rng.random(table.shape) < settings.missing_rate) for table in (predictors, others)
        )
    predictors.insert(0, "id", labels["id"])
    return Sample(pd.DataFrame(labels | response).join(others), predictors, rows.x, rows.z, rows.mean, outcome)
