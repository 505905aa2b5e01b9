"""Groups whose differences a predictor could be credited with."""

import numpy as np
import pytest

from verge_cli.families.latent import LatentForm
from verge_cli.model.between_groups import confounded_by


def found(make, count=12, others=lambda shift: np.empty((0, 480))):
    """`make` gives the first predictor and the response's signal from the groups' shifts and some noise."""
    rng, groups = np.random.default_rng(0), np.arange(480) % count
    shift, x = rng.standard_normal(count)[groups], rng.standard_normal((480, 20))
    x[:, 0], signal = make(shift, x[:, 0])
    return confounded_by(groups, x, LatentForm.observed(rng.normal(signal)), others(shift)), shift


@pytest.mark.parametrize("sign", [1, -1])
def test_a_predictor_that_only_shares_the_groups_shifts_is_found_with_their_variance(sign):
    confounded, shift = found(lambda shift, noise: (sign * shift + noise / 8, 2 * shift))
    assert confounded.predictors == [0]
    assert confounded.least == pytest.approx(4 * shift[:12].var(ddof=1), rel=0.15)


def test_a_true_effect_is_left_alone_whether_or_not_its_predictor_varies_within_the_groups():
    assert found(lambda shift, noise: (shift + noise, shift + noise))[0] is None
    assert found(lambda shift, noise: (shift, shift))[0] is None


def test_a_predictor_that_the_rows_within_the_groups_rule_out_needs_no_guard():
    assert found(lambda shift, noise: (shift + 2 * noise, shift))[0] is None


def test_shifts_that_another_variable_explains_confound_nothing():
    assert found(lambda shift, noise: (shift + noise / 8, shift), others=lambda shift: shift[None])[0] is None


def test_many_small_groups_are_compared_with_each_other():
    assert found(lambda shift, noise: (shift + noise / 8, shift), count=120)[0] is None
