"""K-fold cross-validation of a config, beside the mean, the covariates alone, the lasso, ridge and a forest."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit, stdtrit

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.evaluation.comparators import INNER_FOLDS, fit_lasso, fit_mean
from verge_cli.evaluation.fitted import Fitted, fit_verge
from verge_cli.evaluation.folds import assign_folds, events_of
from verge_cli.evaluation.parallel import fit_each, seeded
from verge_cli.evaluation.rivals import fit_forest, fit_ridge
from verge_cli.families.base import Family, Score, Scored
from verge_cli.families.matched import within_sets
from verge_cli.families.response import Labels
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.load import RawData, encode, prepare
from verge_cli.model.matching import with_matching

# The comparators' names in prose, in the order that the verdict mentions them.
_TITLES = {
    "mean": "the mean alone",
    "covariates": "the same model without the predictors",
    "lasso": "the lasso",
    "ridge": "ridge regression",
    "forest": "a random forest",
}


class Fold(NamedTuple):
    """The result of one fold: the predictors that its filters kept, and each method's fit by the method's name."""

    predictors: tuple[str, ...]
    fits: dict[str, Fitted]


@dataclass(frozen=True)
class CrossValidation:
    """The fits of a cross-validation. `fold` holds each row's fold, from 0, and `results` each fold's fits."""

    family: Family
    raw: RawData
    fold: Ints
    results: list[Fold]

    @property
    def methods(self) -> list[str]:
        """Return the names of the methods that were fitted, verge first."""
        return list(self.results[0].fits)

    def predictions(self) -> pd.DataFrame:
        """Return every method's prediction of each row, from the fit that left out the row's fold.

        The columns are id, fold (from 1), method, observed, prediction, lower and upper, and for survival times event.
        Counts and ordered levels also have log_score, and ordered levels have each level's probability.
        """
        about = {"id": self.raw.ids, "fold": self.fold + 1}
        values = self.family.shown(Labels(order=self.raw.levels), np.asarray(self.raw.y))
        observed = {"observed": values} | ({} if self.raw.event is None else {"event": self.raw.event})
        frames = [pd.DataFrame(about | {"method": name} | observed).join(self._held_out(name)) for name in self.methods]
        return pd.concat(frames, ignore_index=True)

    def scores(self) -> pd.DataFrame:
        """Return each method's predictive scores, with the columns measure, method, value and se.

        The further columns difference and difference_se give verge's value less this method's, and the standard error
        of that paired difference.
        """
        measured = {method: dict(self._measures(self._held_out(method))) for method in self.methods}
        rows = []
        for measure, (ours, units) in measured["verge"].items():
            for method in self.methods:
                values = measured[method][measure][0]
                difference = (math.nan, math.nan) if method == "verge" else mean_and_error(ours - values, units)
                rows.append((measure, method, *mean_and_error(values, units), *difference))
        frame = pd.DataFrame(rows, columns=["measure", "method", "value", "se", "difference", "difference_se"])
        return frame[frame["value"].notna() | (frame["method"] == "verge")].reset_index(drop=True)

    def selection(self) -> pd.DataFrame:
        """Return the share of the folds in which verge and the lasso selected each predictor, the highest first.

        The columns are predictor, frequency, mean_ppi and lasso_frequency. A predictor counts as having a PPI of 0 in a
        fold that filtered it out.
        """
        totals = pd.DataFrame(
            0.0, index=list(self.raw.predictors), columns=["frequency", "mean_ppi", "lasso_frequency"]
        )
        for names, fits in self.results:
            ours, lasso = fits["verge"].predictors, fits["lasso"].predictors
            assert lasso
            ppi, selected = ours or np.ones((2, len(names)))
            totals.loc[list(names)] += np.column_stack([selected, ppi, lasso.selected])
        shares = (totals / len(self.results)).sort_values(["frequency", "mean_ppi"], ascending=False, kind="stable")
        return shares.rename_axis("predictor").reset_index()

    def verdict(self) -> list[Note]:
        """Return notes that compare verge with each other method, by a paired t test of the family's main score.

        A warning is added if any fold did not converge.
        """
        score, table = self.family.cv_scores[0], self.scores()
        table = table[table["measure"] == score.name].set_index("method")
        if table["difference_se"].notna().sum() < len(self.methods) - 1:
            return [Note("Too few folds could be scored to compare the methods. Use fewer --folds.", warning=True)]
        values, units = dict(self._measures(self._held_out("verge")))[score.name]
        clear = stdtrit(len(np.unique(units[~np.isnan(values)])) - 1, 0.975)
        notes = [_compare(method, table, score, clear) for method in _TITLES if method in self.methods]
        samplings = [[fit.sampling for fit in fits.values() if fit.sampling] for _, fits in self.results]
        if short := sum(not all(one.converged for one in fold) for fold in samplings):
            remedy = "Raise mcmc.draws or mcmc.max_minutes before relying on the selection frequencies."
            notes.append(Note(f"{short} of {len(samplings)} folds did not converge. {remedy}", warning=True))
        return notes

    def _held_out(self, method: str) -> pd.DataFrame:
        parts = (
            result.fits[method].predictions.set_axis(np.flatnonzero(self.fold == number))
            for number, result in enumerate(self.results)
        )
        table = pd.concat(parts).sort_index()
        others = [name for name in table if name == "log_score" or name.startswith("probability_")]
        return table.reindex(columns=["prediction", "lower", "upper", *others])

    def _measures(self, predicted: pd.DataFrame) -> Iterator[tuple[str, tuple[Floats, Ints]]]:
        """Yield each measure's name with its values and the independent unit that each value belongs to.

        The units are subjects for a measure of single rows. They are folds for a measure of ranks, whose values are
        found within each fold or are jackknife pseudo-values.
        """
        rows = Scored.of(np.asarray(self.raw.y), self.raw.event, predicted)
        subjects = np.arange(len(self.raw)) if self.raw.group is None else self.raw.group
        folds = np.arange(len(self.results))
        for score in self.family.cv_scores:
            if score.over == "rows":
                yield score.name, (np.asarray(score.function(rows)), subjects)
            elif score.over == "folds":
                # Ranks are not pooled, since each fold's predictions have an intercept of their own.
                yield score.name, (np.array([score.of(rows.take(self.fold == number)) for number in folds]), folds)
            else:
                without = np.array([score.of(rows.take(self.fold != number)) for number in folds])
                yield score.name, (score.of(rows) + (len(folds) - 1) * (without.mean() - without), folds)


def cross_validate(
    spec: Spec,
    raw: RawData,
    folds: int,
    interval: float,
    workers: int | None,
    notify: Callable[[Note], None],
    split_seed: int = 1,
) -> CrossValidation:
    """Fit verge and the comparators with each fold left out in turn, and return the `CrossValidation`.

    Each fold learns its own filters, scaling, priors and graph from its training rows. `raw` is from `load_raw`.
    """
    whole = prepare(raw, spec)
    spec = seeded(with_matching(spec, whole))
    family = spec.model.response_family
    for note in whole.notes:
        notify(note)
    _check_folds(raw, family.strata(whole.response), folds)
    fold = assign_folds(len(raw), folds, split_seed, raw.group, events_of(family, whole.response))

    def fit_fold(number: int) -> Fold:
        try:
            train = prepare(raw.subset(np.flatnonzero(fold != number)), spec)
            test = encode(raw.subset(np.flatnonzero(fold == number)), train.encoding)
        except InputError as error:
            raise InputError(f"Without the rows of fold {number + 1}: {error} More --folds may help.") from error
        fits = {
            "verge": fit_verge(spec, train, test, interval)._replace(covariates=None, edges=None),
            "lasso": fit_lasso(family, train, test, interval, split_seed),
            "mean": fit_mean(family, train, test, interval),
            "ridge": fit_ridge(family, train, test, interval, split_seed),
            "forest": fit_forest(family, train, test, interval, split_seed),
        }
        if family.set_variance:
            fits |= {name: _within_sets(fit, test) for name, fit in fits.items() if name != "verge"}
        if train.x.shape[1] and (train.encoding.covariates or train.encoding.adjust):
            # The article's model has no direct effects of the covariates unless it is given a varying baseline.
            plain = spec.model_copy(update={"model": spec.model.model_copy(update={"baseline": "varying"})})
            alone = fit_verge(plain, train.without_predictors(), test.without_predictors(), interval)
            fits["covariates"] = Fitted(alone.predictions, sampling=alone.sampling)
        return Fold(train.encoding.predictors, fits)

    return CrossValidation(family, raw, fold, fit_each(fit_fold, range(folds), "fold", workers, (spec, whole)))


def _within_sets(fitted: Fitted, test: Dataset) -> Fitted:
    """Return a comparator's fit with its probabilities made conditional on one case in each matched set."""
    chances = within_sets(logit(fitted.predictions.prediction.to_numpy()), np.asarray(test.group))
    return fitted._replace(predictions=pd.DataFrame({"prediction": chances}))


def mean_and_error(values: Floats, units: Ints) -> tuple[float, float]:
    """Return the mean of the values that are not NaN, and its standard error clustered by `units`."""
    values, units = values[~np.isnan(values)], np.unique(units[~np.isnan(values)], return_inverse=True)[1]
    if not len(values):
        return math.nan, math.nan
    totals = np.bincount(units, values - values.mean())
    variance = totals @ totals * len(totals) / (len(totals) - 1) if len(totals) > 1 else math.nan
    return float(values.mean()), math.sqrt(variance) / len(values)


def _check_folds(raw: RawData, strata: dict[str, Bools], folds: int) -> None:
    subject = np.arange(len(raw)) if raw.group is None else raw.group
    count = len(np.unique(subject))
    if folds > count:
        raise InputError(f"There are {count} subjects, too few for {folds} folds. Lower --folds.")
    if (left := count - math.ceil(count / folds)) < INNER_FOLDS:
        raise InputError(f"{folds} folds leave {left} subjects to fit to, and at least {INNER_FOLDS} are needed.")
    for kind, rows in strata.items():
        if len(np.unique(subject[rows])) < 2:
            raise InputError(f"Only one subject has {kind}, so one fold would train on none. It takes two or more.")


def _compare(method: str, table: pd.DataFrame, score: Score, clear: float) -> Note:
    """Return a note on verge against one method. A difference counts if it is over `clear` standard errors."""
    difference, error = table.loc[method, ["difference", "difference_se"]]
    gain, other = difference if score.higher_is_better else -difference, _TITLES[method]
    figures = (
        f"{score.label} {table.loc['verge', 'value']:.4g} against {table.loc[method, 'value']:.4g}; "
        f"the difference has a standard error of {error:.2g}"
    )
    if abs(gain) > clear * error:
        judgement = f"predicts {'better' if gain > 0 else 'worse'} than {other}"
    elif method == "mean":
        judgement = f"does no better than {other}" + (", to within sampling error" if gain > 0 else "")
    else:
        judgement = f"and {other} cannot be told apart"
    return Note(f"The model {judgement} ({figures}).")
