"""The 95% interval that several benchmarks report."""

from scipy import stats


def half_width(sample):
    """Half the width of the 95% interval of the sample's mean."""
    return stats.sem(sample) * stats.t.ppf(0.975, len(sample) - 1)
