import numpy as np
import pytest
from scipy.stats import CensoredData, norm

from verge_cli.families import get_family
from verge_cli.families.response import Response


def survival(log_times, event):
    return get_family("survival").latent_form(Response(np.exp(log_times), event))


@pytest.mark.parametrize("events", [0.03, 0.1, 0.5, 0.999])
def test_survival_is_scaled_by_the_uncensored_times_however_rare_the_events(events):
    times = np.random.default_rng(0).normal(4, 1.2, 3000)
    end = np.quantile(times, events)
    family = survival(np.minimum(times, end), times < end)
    mean, sd = norm.fit(CensoredData.right_censored(np.minimum(times, end), times >= end))
    assert (family.offset, family.variance) == pytest.approx((mean, sd**2), rel=0.02)
    assert family.variance == pytest.approx(1.2**2, rel=0.3)


@pytest.mark.parametrize("position", [0, 5, 9])
def test_a_single_event_gives_a_finite_scale(position):
    family = survival(np.linspace(0, 1, 10), np.arange(10) == position)
    assert 0.001 < family.variance < 100 and abs(family.offset) < 10
