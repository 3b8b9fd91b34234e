"""Confidence intervals of sampled statistics: randomised quasi-Monte Carlo and the jackknife."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from robustdesign.arrays import FloatArray, IntArray
from robustdesign.models.problem import Problem
from robustdesign.uq.round_off import possible_range, without_residue
from robustdesign.uq.sampling import check_samples, draw_unit
from robustdesign.uq.statistics import LEAST_IN_TAIL, Statistic, Wanted

CONFIDENCE = 0.95

# The size of a surrogate's error is itself estimated, from residuals of which a few dominate. This
# brings the coverage on the test functions of tests/benchmarks/literature.py from 90 to 95 %.
_DRAWS_MARGIN = 1.25

# Few long replicates are more accurate; more of them give a steadier interval.
_FEW_REPLICATES, _MANY_REPLICATES, _MANY_FROM_SAMPLES = 8, 16, 1024
# Student's t for those counts, from scipy.special, whose import would be a tenth of a quick search.
_T_OF_REPLICATES: dict[float, float] = {7: 2.364624251592784, 15: 2.131449545559776}
_LEAST_REACH_RUNS = 1.5  # replicates can agree exactly on a share, since runs are counted whole
_LEAST_IN_CVAR_TAIL = 2 * LEAST_IN_TAIL  # the mean of a tail needs more runs than its edge does
# So many runs give the scale of a tail, and the last may well lie so many scales farther out. For
# Gamma, Gumbel and lognormal outputs this brings the coverage from about 88 to 96 %.
_TAIL_RUNS, _TAIL_SCALES = 8, 3.0


class IntervalArrays(NamedTuple):
    """Estimates and the ends of their 95 % intervals."""

    value: FloatArray
    low: FloatArray
    high: FloatArray


class Replicates:
    """Randomised quasi-Monte Carlo: samples, `unit`, in independent replicates."""

    n_sharing = 1
    """How many samples share a simulation."""

    def __init__(
        self, problem: Problem, *, samples: int, rng: np.random.Generator, sampling: str = "sobol"
    ) -> None:
        check_samples(samples)
        self.n_samples = samples
        self.groups = replicate_groups(samples)
        sizes = np.bincount(self.groups).tolist()
        self.unit = np.vstack([draw_unit(problem, size, rng, sampling) for size in sizes])

    def estimate(self, values: FloatArray, wanted: Sequence[Wanted]) -> IntervalArrays:
        """Take values[design, sample]; each result has shape (n_designs, n_wanted)."""
        return sampled_statistics(values, self.groups, wanted)

    def with_left_out(
        self, values: FloatArray, wanted: Sequence[Wanted], paired: Sequence[Wanted]
    ) -> tuple[IntervalArrays, dict[Wanted, FloatArray]]:
        """Also return figures[replicate, design] of the `paired`, without each replicate."""
        parts = [self.groups != group for group in np.unique(self.groups)]
        left_out = {
            (statistic, high): np.array([statistic.of(values[:, part], high) for part in parts])
            for statistic, high in paired
        }
        return sampled_statistics(values, self.groups, wanted), left_out


def replicate_groups(n_runs: int) -> IntArray:
    """Return the number of the replicate to which each run belongs."""
    count = _MANY_REPLICATES if n_runs >= _MANY_FROM_SAMPLES else _FEW_REPLICATES
    return consecutive_groups(n_runs, count)


def sampled_statistics(
    values: FloatArray, groups: IntArray, wanted: Sequence[Wanted]
) -> IntervalArrays:
    """Estimate from values[row, run], where runs of different `groups` are independent."""
    values = without_residue(np.where(np.isfinite(values), values, np.nan))
    floor, cap = possible_range(np.sort(values))
    result = IntervalArrays(*np.empty((3, len(values), len(wanted))))
    for k, (statistic, worst_is_high) in enumerate(wanted):
        value, low, high = (
            _quantile_bounds(statistic, worst_is_high, values, groups)
            if statistic.kind == "q"
            else jackknife(partial(statistic.of, worst_is_high=worst_is_high), values, groups)
        )
        if statistic.traits.role in ("extreme", "tail"):
            low, high = _allowing_for_unseen_tail(statistic, worst_is_high, values, low, high)
        if statistic.traits.role == "spread":
            low = np.maximum(low, 0.0)
        elif statistic.traits.role != "shape":
            low, high = np.clip(low, floor, value), np.maximum(np.minimum(high, cap), value)
        result.value[:, k] = value
        result.low[:, k] = value if statistic.kind == "max" else low
        result.high[:, k] = value if statistic.kind == "min" else high
    return result


def skewed_interval(wanted: Wanted, values: FloatArray, groups: IntArray) -> tuple[float, ...]:
    """Return one statistic of one output's runs, with an interval that allows for long tails.

    Runs that happen to miss a long tail give both too low a figure and too little scatter. So the
    interval also reaches as far as the figure moves when the last run of either tail moves out.
    """
    statistic, worst_is_high = wanted
    value, low, high = (x.item() for x in sampled_statistics(values[None], groups, [wanted]))
    if statistic.kind == "q" or statistic.traits.role == "extreme" or len(values) < 4 * _TAIL_RUNS:
        return value, low, high
    ordered = np.sort(without_residue(values))
    moved = np.tile(ordered, (3, 1))
    moved[1, 0] += _TAIL_SCALES * (ordered[:_TAIL_RUNS].mean() - ordered[_TAIL_RUNS])
    moved[2, -1] += _TAIL_SCALES * (ordered[-_TAIL_RUNS:].mean() - ordered[-_TAIL_RUNS - 1])
    figures = statistic.of(np.clip(moved, *possible_range(ordered[None])), worst_is_high)
    shifts = (figures - figures[0]).tolist()
    return value, low + min(shifts), high + max(shifts)


def jackknife(
    measure: Callable[[FloatArray], FloatArray], values: FloatArray, groups: IntArray
) -> IntervalArrays:
    """Delete-a-group jackknife of `measure` over the runs, which lie along the last axis."""
    value = measure(values)
    without = np.array([measure(values[..., groups != group]) for group in np.unique(groups)])
    half_width = jackknife_half_width(without)
    return IntervalArrays(value, value - half_width, value + half_width)


def consecutive_groups(n_runs: int, n_groups: int) -> IntArray:
    """Number groups of neighbouring runs: consecutive Sobol points are evenly spread."""
    return np.arange(n_runs, dtype=np.int64) * min(n_groups, n_runs) // n_runs


def t_quantile(degrees_of_freedom: float) -> float:
    """Student's t: the number of standard errors that an interval reaches to each side."""
    if degrees_of_freedom in _T_OF_REPLICATES:
        return _T_OF_REPLICATES[degrees_of_freedom]
    from scipy.special import stdtrit

    return float(stdtrit(max(degrees_of_freedom, 1), (1 + CONFIDENCE) / 2))


def jackknife_half_width(without: FloatArray) -> FloatArray:
    """Return the interval's half-width, from estimates[group] that each leave out one group."""
    n_groups = len(without)
    return np.asarray(t_quantile(n_groups - 1) * np.sqrt((n_groups - 1) * without.var(axis=0)))


def drawn_half_width(figures: FloatArray) -> FloatArray:
    """Take an estimate and, below it, the same figure of surrogates that suit the runs as well.

    Distances count from the estimate, so that they include the bias that noise gives a square.
    """
    scatter = np.sqrt(np.mean((figures[1:] - figures[0]) ** 2, axis=0))
    return np.asarray(_DRAWS_MARGIN * t_quantile(len(figures) - 2) * scatter)


def _quantile_bounds(
    statistic: Statistic, worst_is_high: bool, values: FloatArray, groups: IntArray
) -> IntervalArrays:
    """Bound the probability below the quantile, and read the quantiles there (Woodruff).

    A jackknife of the quantile itself rests on a few runs, and covers too seldom.
    """
    value, n = statistic.of(values, worst_is_high), values.shape[1]
    # Where many runs equal the quantile, only one of these two shares varies between groups.
    below = np.array([values < value[:, None], values <= value[:, None]], dtype=float)
    share = jackknife(Statistic("mean").of, below, groups)
    reach = np.hypot((share.high - share.value).max(axis=0) * n, _LEAST_REACH_RUNS)
    centre, ranks = statistic.percent / 100 * n - 0.5, np.arange(n)
    ends = [
        np.interp([centre - r, centre + r], ranks, row)
        for r, row in zip(reach, np.sort(values), strict=True)
    ]
    low, high = np.where(np.isnan(value), np.nan, np.reshape(ends, (-1, 2)).T)
    return IntervalArrays(value, low, high)


def _allowing_for_unseen_tail(
    statistic: Statistic, worst_is_high: bool, values: FloatArray, low: FloatArray, high: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Where hardly a run lies beyond the statistic, extend its interval past the last run."""
    below, above = statistic.shares(worst_is_high)
    n = values.shape[-1]
    least = _LEAST_IN_CVAR_TAIL if statistic.traits.averages_tail else LEAST_IN_TAIL
    if min(below, above) * n >= least:
        return low, high
    # Robson and Whitlock's bound on an end point, from the gap between the last two runs. A
    # quantile needs only the part of it that matches the chance that no run has passed it.
    ordered = np.sort(values, axis=-1)
    gaps = [max((1 - tail) ** n / (1 - CONFIDENCE) - 1, 0.0) for tail in (below, above)]
    if below * n < least:
        low = np.minimum(low, ordered[:, 0] - gaps[0] * (ordered[:, 1] - ordered[:, 0]))
    if above * n < least:
        high = np.maximum(high, ordered[:, -1] + gaps[1] * (ordered[:, -1] - ordered[:, -2]))
    return low, high
