"""Synthetic training and test data, with their truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.evaluation.designs import (
    LEVELS,
    Settings,
    TrueEffect,
    direct_effect,
    further_effects,
    shaped_noise,
    true_edges,
    true_effects,
)
from verge_cli.families.base import Simulated

HUB_CORRELATION = 0.7
VISIT_CORRELATION = 0.8
TRACKING = 0.6
CENTRE_SD = 1.0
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
    latent: the signal plus the intercepts and the noise, shape (m,).
    intercepts: the sum of the subject's and the centre's, shape (m,).
    """

    x: Floats
    z: Floats
    mean: Floats
    latent: Floats
    intercepts: Floats


class _ResponseTruth(NamedTuple):
    """One response's true effects, and many latent values of it, from which the family sets its threshold or mean."""

    effects: list[TrueEffect]
    population: Floats


class Sample(NamedTuple):
    """A training or test set: the two tables that a user would have, and the true values behind them.

    `x`, `z` and `mean` are as in `Rows`. `outcome` is the first response before any censoring. `noise` is a second
    table of predictors, without effects.
    """

    subjects: pd.DataFrame
    predictors: pd.DataFrame
    x: Floats
    z: Floats
    mean: Floats
    outcome: Floats
    noise: pd.DataFrame | None


@dataclass(frozen=True)
class Simulation:
    """A simulated training set and test set, with the settings, seed and true effects that made them.

    `effects` are those on the first response.
    """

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

    @property
    def causes(self) -> dict[str, list[str]]:
        """Return the predictors that have an effect on each of many responses, y1 and so on."""
        names, every = self.predictor_names, [self.effects, *further_effects(self.settings, self.effects)]
        return {f"y{r}": [names[effect.predictor] for effect in own] for r, own in enumerate(every, 1)}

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
    tables = "subjects", "predictors", "noise"
    subjects, predictors, noise = ({"file": f"{name}.csv"} if with_files else {} for name in tables)
    response: dict[str, Any] = dict(settings.response_family.simulated_columns)
    if levels := settings.targets.levels:
        response["levels"] = [str(level) for level in range(1, levels + 1)]
    if settings.responses:
        response = {"columns": _names(response.pop("column"), settings.responses)} | response
    data: dict[str, Any] = {"id": "id", "response": subjects | response, "predictors": predictors}
    if settings.noise_columns:
        data["predictors"] = [{"name": "main", **predictors}, {"name": "noise", **noise}]
    if settings.covariates:
        data["covariates"] = {**subjects, "columns": _names("z", settings.covariates)}
    if settings.centres:
        data["group"] = ["centre", "subject" if settings.visits > 1 else "id"]
    elif settings.visits > 1:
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
    shifts = CENTRE_SD * for_effects.standard_normal(settings.centres or 0)
    every = [effects, *further_effects(settings, effects)]
    # The responses without effects all have one distribution.
    unaffected = cache(lambda: _population(settings, [], shifts, for_population))
    outcomes = [
        _ResponseTruth(own, _population(settings, own, shifts, for_population) if own else unaffected())
        for own in every
    ]
    train = _sample(settings, outcomes, shifts, settings.subjects, "s", for_train)
    test = _sample(settings, outcomes, shifts, settings.test_subjects, "t", for_test)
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


def _centres(settings: Settings, subjects: int) -> Ints:
    """Return each row's centre. The subjects are dealt to them in turn."""
    return np.repeat(np.arange(subjects) % (settings.centres or 1), settings.visits)


def _rows(
    settings: Settings,
    effects: list[TrueEffect],
    shifts: Floats,
    subjects: int,
    predictors: int,
    rng: np.random.Generator,
) -> Rows:
    """Return the subjects' rows. Each centre adds its entry of `shifts` to the response and the last predictor."""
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
    if settings.centres:
        intercepts = intercepts + (shift := shifts[_centres(settings, subjects)])
        x[:, settings.predictors - 1 :] += shift[:, None]
    return _with_response(settings, effects, x.round(DECIMALS), z.round(DECIMALS), intercepts, normal, rng)


def _with_response(
    settings: Settings,
    effects: list[TrueEffect],
    x: Floats,
    z: Floats,
    intercepts: Floats,
    normal: Floats,
    rng: np.random.Generator,
) -> Rows:
    signal = direct_effect(settings, z) + sum(x[:, effect.predictor] * effect.at(z, x) for effect in effects)
    noise = settings.response_family.simulated_noise(settings.noise * shaped_noise(settings.noise_kind, normal, z, rng))
    return Rows(x, z, settings.strength * signal, noise + intercepts + settings.strength * signal, intercepts)


def _population(settings: Settings, effects: list[TrueEffect], shifts: Floats, rng: np.random.Generator) -> Floats:
    """Many latent responses, from which to set the threshold, the censoring or the mean count."""
    if not any(settings.targets):
        return np.empty(0)
    needed = max((effect.predictor for effect in effects), default=0) + 1
    return _rows(settings, effects, shifts, max(POPULATION_ROWS // settings.visits, 1), needed, rng).latent


def _responses(
    settings: Settings, outcomes: list[_ResponseTruth], first: Rows, is_training: bool, rng: np.random.Generator
) -> Iterator[Simulated]:
    """Yield each response in turn. All have the predictors, covariates and intercepts of the `first` one's rows."""
    for number, (effects, population) in enumerate(outcomes):
        rows = first
        if number:
            rows = _with_response(
                settings, effects, rows.x, rows.z, rows.intercepts, rng.standard_normal(len(rows.x)), rng
            )
        if settings.noise_kind == "outliers" and is_training:
            rows.latent[rng.choice(len(rows.x), 2, replace=False)] += settings.noise * np.array(OUTLIERS)
        latent = rows.latent.reshape(-1, settings.visits) if settings.response_family.set_variance else rows.latent
        yield settings.response_family.simulate(latent, population, settings.targets, rng)


def _sample(
    settings: Settings,
    outcomes: list[_ResponseTruth],
    shifts: Floats,
    count: int,
    prefix: str,
    rng: np.random.Generator,
) -> Sample:
    rows = _rows(settings, outcomes[0].effects, shifts, count, settings.predictors, rng)
    people = _names(prefix, count)
    labels: dict[str, Any] = {"id": people}
    if settings.visits > 1:
        ids = [f"{person}_{visit}" for person in people for visit in _names("v", settings.visits)]
        labels = {"id": ids, "subject": np.repeat(people, settings.visits)}
    if settings.centres:
        labels["centre"] = np.array(_names("c", settings.centres))[_centres(settings, count)]
    (response, outcome), *_ = drawn = list(_responses(settings, outcomes, rows, prefix == "s", rng))
    if settings.responses:
        response = {f"{name}{r}": values for r, (own, _) in enumerate(drawn, 1) for name, values in own.items()}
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
    noise = None
    if width := settings.noise_columns:
        noise = pd.DataFrame(rng.standard_normal((len(rows.x), width)).round(DECIMALS), columns=_names("w", width))
        noise.insert(0, "id", labels["id"])
    return Sample(pd.DataFrame(labels | response).join(others), predictors, rows.x, rows.z, rows.mean, outcome, noise)
