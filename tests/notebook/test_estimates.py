"""The standard errors of simulated estimates."""

import numpy as np
import pytest

from cpdlib.notebook import estimates


def paired_gain(null, other):
    """Estimate the gain in power between two tests that share their samples."""
    noise = np.random.default_rng(int(abs(null[0]) * 1e9)).normal(0, 0.5, (2, len(null)))
    first, second = (null, other + 2), (null + noise[0], other + 2 + noise[1])

    def measure(pick):
        powers = [np.mean(pick(x) > np.quantile(pick(h0), 0.95)) for h0, x in (first, second)]
        return powers[0] - powers[1]

    return estimates.resampled(measure, len(null))


@pytest.mark.parametrize(
    ("estimate", "repeats"),
    [
        (lambda null, other: estimates.rate(other > 1), 400),
        (lambda null, other: estimates.mean(other), 400),
        (lambda null, other: estimates.threshold(null, 0.05), 400),
        (lambda null, other: estimates.power(other + 2, estimates.threshold(null, 0.05)), 400),
        (
            lambda null, other: estimates.difference(estimates.mean(null), estimates.mean(other)),
            400,
        ),
        (paired_gain, 200),
    ],
)
def test_standard_errors_match_the_standard_deviation_over_repeats(estimate, repeats):
    results = [estimate(*pair) for pair in np.random.default_rng(0).normal(size=(repeats, 2, 500))]
    sd = np.std([result.value for result in results])
    assert np.mean([result.se for result in results]) == pytest.approx(sd, rel=0.15)
