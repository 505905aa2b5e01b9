"""The settings of the priors that a sensitivity analysis fits."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from verge_cli.common.wording import article
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Dataset

MAX_FITS = 1000
_EFFECT_PRIORS = ("constant_precision", "amplitude_precision")


class PriorSetting(NamedTuple):
    """One setting of the priors, under their config keys. Only the article's graph has a nu0.

    effect_scale: the multiplier of the prior standard deviation of an included predictor's effect.
    """

    a: float
    b: float
    covariate_probability: float
    nu0: float | None
    background: bool
    noise: str
    effect_scale: float = 1.0

    @staticmethod
    def of(spec: Spec) -> "PriorSetting":
        """Return a resolved spec's own setting."""
        values = dict(spec.priors) | dict(spec.model)
        return PriorSetting(*(values[key] for key in PriorSetting._fields[:-1]))

    def applied_to(self, spec: Spec) -> Spec:
        """Return a copy of the resolved spec with this point's priors in place of its own."""
        priors = {key: getattr(self, key) for key in ("a", "b", "covariate_probability", "nu0")}
        for key in _EFFECT_PRIORS:
            prior = getattr(spec.priors, key)
            priors[key] = prior.model_copy(update={"rate": prior.rate * self.effect_scale**2})
        model = spec.model.model_copy(update={"background": self.background, "noise": self.noise})
        return spec.model_copy(update={"priors": spec.priors.model_copy(update=priors), "model": model})


def make_grid(spec: Spec, dataset: Dataset, given: Mapping[str, Sequence[Any]], crossed: bool) -> list[PriorSetting]:
    """Return the settings of the priors to fit, starting with the resolved spec's own.

    If `given` has values for any priors, only those vary. Otherwise each prior that the model uses moves to either side
    of the spec's value. One prior changes at a time, unless `crossed` asks for every combination.
    """
    own = PriorSetting.of(spec)
    idle = idle_priors(spec, dataset)
    given = {key: values for key, values in given.items() if values}
    for key in given.keys() & idle.keys():
        section = "model" if key in ("background", "noise") else "priors"
        raise InputError(f"{section}.{key} plays no part in this model, since {idle[key]}. Leave it out of the grid.")
    if any(value >= (spec.priors.nu1 or 0) for value in given.get("nu0", ())):
        raise InputError(f"--nu0 must be below priors.nu1, which is {spec.priors.nu1:g}. Give smaller values.")
    axes = given or {key: values for key, values in _neighbours(own, spec).items() if key not in idle}
    if crossed:
        full = [sorted({value, *axes.get(key, ())}) for key, value in own._asdict().items()]
        others = [PriorSetting(*values) for values in itertools.islice(itertools.product(*full), MAX_FITS + 1)]
    else:
        others = [own._replace(**{key: value}) for key, values in axes.items() for value in sorted(values)]
    if len(others) > MAX_FITS:
        raise InputError(f"The grid has more than {MAX_FITS:,} points. Give fewer values, or leave out --crossed.")
    return list(dict.fromkeys([own, *others]))


def _neighbours(own: PriorSetting, spec: Spec) -> dict[str, Sequence[Any]]:
    """Return the other choice of background and of noise, and values on either side of each of the other priors.

    Odds and variances change by up to a factor of 4.
    """
    alpha = own.covariate_probability
    return {
        "a": [own.a - 1, own.a + 1],
        "b": [0.0, own.b / 2, 1.5 * own.b] if own.b else [0.25, 0.5],
        "covariate_probability": [factor * alpha / (1 - alpha + factor * alpha) for factor in (1 / 4, 4)],
        "nu0": [value for value in (own.nu0 / 2, 2 * own.nu0) if value < (spec.priors.nu1 or 0)] if own.nu0 else [],
        "background": [not own.background],
        "noise": ["normal" if own.noise == "robust" else "robust"],
        "effect_scale": [0.5, 2.0],
    }


def idle_priors(spec: Spec, dataset: Dataset) -> dict[str, str]:
    """Map each prior that plays no part in this model to the reason."""
    idle = {}
    if spec.model.graph != "learn":
        idle["nu0"] = "the graph is not learned"
    if spec.model.graph == "none":
        idle["b"] = "model.graph is none"
    if not spec.model.select_predictors:
        idle["a"] = idle["b"] = idle["background"] = "model.select_predictors is false"
    if not spec.model.response_family.may_be_robust:
        idle["noise"] = f"{article(spec.model.response_family.title)} response has no noise to be robust to"
    if not dataset.encoding.covariates:
        idle["covariate_probability"] = "there are no covariates"
    return idle
