"""Shared statistical checks. Each bound is set by the standard error, for about one false alarm in 10⁴."""

import json
from pathlib import Path

import numpy as np
from scipy import stats

Z = 3.9
REFERENCE = json.loads((Path(__file__).parent / "cases/reference.json").read_text())
# After Rathinam, Petzold, Cao and Gillespie 2003. By moment equations, E[S3] = 195.908 at T = 10.
FAST_DIMER = (
    "S1 => ; S1; 2 S1 => S2; 5*S1*(S1-1); S2 => 2 S1; 1000*S2; S2 => S3; 0.1*S2; S1 = 400; S2 = 798; S3 = 0"
)


def row_id(row):
    return f"{row['name']}:{row['observable']}"


def assert_mean(values, expected, slack=0.0):
    values = np.asarray(values, float).ravel()
    assert abs(values.mean() - expected) <= Z * values.std(ddof=1) / np.sqrt(len(values)) + slack


def assert_covers(estimate, expected, slack=0.0):
    assert abs(estimate.mean - expected) <= Z / 1.96 * estimate.half_width + slack


def assert_law(values, law, bins=60):
    """Pearson's test on about equally likely bins, with finer ones in both tails."""
    values = np.asarray(values).ravel()
    tail = np.geomspace(20 / len(values), 1 / bins, 6)
    edges = np.unique(law.ppf(np.concatenate([tail, np.linspace(0, 1, bins + 1)[1:-1], 1 - tail])))
    edges = edges[law.sf(edges) * len(values) >= 10]
    expected = np.diff(law.cdf(edges), prepend=0, append=1) * len(values)
    observed = np.bincount(np.searchsorted(edges, values), minlength=len(expected))
    assert len(expected) > 1
    assert stats.chisquare(observed, expected).pvalue > 1e-4
