"""Populations of designs, and the evaluation of their objectives and requirements."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from robustdesign.arrays import FloatArray, IntArray
from robustdesign.models.problem import Problem
from robustdesign.optimization.cache import (
    OVERFLOWS,
    Complete,
    DesignSummary,
    EvaluationCache,
    Summarise,
    finite,
)
from robustdesign.optimization.objectives import Criteria
from robustdesign.optimization.pareto import improved, nondominated, score_scale, thinned
from robustdesign.optimization.records import Origin
from robustdesign.spaces import Discrete, Distribution
from robustdesign.uq import Estimator
from robustdesign.uq.statistics import EXTREMES, is_constant

ORIGINS: tuple[Origin, ...] = get_args(Origin)

REACH_SIGMAS = 4.0  # of unbounded inputs taken together: passed once in 31,600 samples
_ALIKE = 1e-3  # of the range of all designs; a front within it is one point
_MOST_LABELLED_CORNERS = 64
_LEAST_AT_A_BOUND = 1e-9  # probability
_EDGE = 1e-12  # probabilities must stay inside (0, 1)


@dataclass(frozen=True)
class Population:
    """Evaluated designs, one a row, with a column for each objective and requirement."""

    designs: FloatArray
    values: FloatArray
    """NaN in the rows that have `reasons`."""
    origins: NDArray[np.int8]
    """Positions in ORIGINS."""
    loo_errors: FloatArray
    unusable_share: FloatArray
    reasons: NDArray[np.object_]
    """For each design, a tuple of the reasons why some of its runs cannot be used."""

    def __len__(self) -> int:
        return len(self.designs)

    def take(self, rows: IntArray | Sequence[int]) -> "Population":
        return Population(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def joined(parts: Sequence["Population"]) -> "Population":
        names = (field.name for field in fields(Population))
        return Population(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))

    def feasible(self, criteria: Criteria) -> IntArray:
        return np.flatnonzero(self.violation(criteria) == 0)

    def best(self, criteria: Criteria, rows: IntArray | None = None) -> IntArray:
        """Return the non-dominated among the rows, which by default are the feasible ones."""
        rows = self.feasible(criteria) if rows is None else rows
        return rows[nondominated(criteria.scores(self.values[rows]))]

    def pareto_front(
        self,
        criteria: Criteria,
        size: int,
        rows: Collection[int] | None = None,
        keep: Collection[int] = (),
        by_hypervolume: bool = False,
    ) -> list[int]:
        """Filter the Pareto front from the rows (by default the feasible), and thin it to `size`.

        Rows in `keep` are thinned out last.
        """
        best = self.best(criteria, None if rows is None else np.array(sorted(rows), dtype=np.int64))
        kept = [place for place, row in enumerate(best.tolist()) if row in keep]
        scores = criteria.scores(self.values[best])
        if len(best):
            # Objectives with one common optimum leave a cloud of nearly equal designs.
            sizes = score_scale(np.abs(scores).max(axis=0), self.spread(criteria))
            near = np.ptp(self.designs[best], axis=0) <= _ALIKE * np.ptp(self.designs, axis=0)
            if near.all() and (np.ptp(scores, axis=0) <= _ALIKE * sizes).all():
                size = 1
        chosen = thinned(scores, size, kept)
        return list(best[improved(scores, chosen, kept) if by_hypervolume else chosen].tolist())

    def spread(self, criteria: Criteria) -> FloatArray:
        """Return the range of each score over the designs that have values."""
        scores = criteria.scores(self.values[self.unusable_share == 0])
        return np.asarray(np.ptp(scores, axis=0) if len(scores) else np.zeros(criteria.n_scores))

    def violation(self, criteria: Criteria) -> FloatArray:
        """Return 0 for a feasible design, and infinity for one without values."""
        return np.where(self.unusable_share > 0, np.inf, criteria.violation(self.values))


class PopulationEvaluator:
    """Evaluates designs, all on the same samples (common random numbers).

    Statistics come from the `estimator`, which is None if none is asked for. A min or max is also
    sought at the worst-case corner of the inputs.
    """

    n_points = 0
    """The samples from which most designs are interpolated; 0 if all are run at all samples."""

    def __init__(
        self, criteria: Criteria, cache: EvaluationCache, estimator: Estimator | None
    ) -> None:
        self.criteria = criteria
        self.cache = cache
        self.estimator = estimator
        self._statistics = criteria.statistics_by_output()
        self._bare = tuple(dict.fromkeys(m.output for m in criteria.measures if not m.statistic))
        self._extremes = {m.key: m for m in criteria.measures if m.statistic in EXTREMES}
        self.corners = (
            CornerFinder(cache.problem, estimator.unit)
            if estimator and self._extremes and not estimator.enumeration
            else None
        )
        self._worst_corners: dict[str, FloatArray] = {}

    @property
    def runs_per_design(self) -> int:
        """The most runs that one design can take."""
        n_samples = self.estimator.n_samples if self.estimator else 0
        at_corners = len(self._extremes) * self.corners.n_runs if self.corners else 0
        return n_samples + at_corners + bool(self._bare)

    def __call__(self, designs: FloatArray) -> Population:
        shape = (len(designs), len(self.criteria.measures))
        pop = Population(
            designs=designs,
            values=np.full(shape, np.nan),
            origins=np.zeros(shape, dtype=np.int8),
            loo_errors=np.full(shape, np.nan),
            unusable_share=np.zeros(len(designs)),
            reasons=np.empty(len(designs), dtype=object),
        )
        pop.reasons.fill(())
        if self._bare:
            for row, summary in enumerate(self.cache.read_nominal(designs, self._bare)):
                self._enter(pop, row, summary, nominal=True)
        if self.estimator:
            self._find_corners(self._sample(pop, np.flatnonzero(pop.unusable_share == 0)))
            for key, corner in self._worst_corners.items():
                self._at_corner(pop, key, corner)
        pop.values[pop.unusable_share > 0] = np.nan
        return pop

    def _sample(self, pop: Population, rows: IntArray) -> list[DesignSummary]:
        """Enter the statistics of these rows; return the summaries of those run at all samples."""
        assert self.estimator is not None
        unit = self.estimator.unit
        return self._read(pop, rows, unit, self._summarise, "search", self._is_complete)

    def _read(
        self,
        pop: Population,
        rows: IntArray,
        unit: FloatArray,
        summarise: Summarise,
        purpose: str,
        complete: Complete,
    ) -> list[DesignSummary]:
        designs, needed = pop.designs[rows], tuple(self._statistics)
        summaries = list(self.cache.read(designs, unit, needed, summarise, purpose, complete))
        for row, summary in zip(rows.tolist(), summaries, strict=True):
            self._enter(pop, row, summary, nominal=False)
        return summaries

    def _enter(self, pop: Population, row: int, summary: DesignSummary, nominal: bool) -> None:
        if _rule_out(pop, row, summary):
            return
        for column, measure in enumerate(self.criteria.measures):
            if (measure.statistic is None) != nominal:
                continue
            if (value := summary.values[measure.key]) is None:
                overflow = DesignSummary(
                    reasons=(OVERFLOWS.format(measure.key),), unusable_share=1.0
                )
                _rule_out(pop, row, overflow)
                return
            sampled = measure.key in summary.from_samples
            origin: Origin = "nominal" if nominal else "samples" if sampled else "expansion"
            pop.values[row, column] = value
            pop.origins[row, column] = ORIGINS.index(origin)
            pop.loo_errors[row, column] = summary.loo_errors.get(measure.output, np.nan)

    def _is_complete(self, summary: DesignSummary) -> bool:
        assert self.estimator is not None
        n_inputs = self.estimator.unit.shape[1]
        has_all = all(key in summary.values for keys in self._statistics.values() for key in keys)
        return has_all and all(len(slopes) == n_inputs for slopes in summary.slopes.values())

    def _summarise(
        self, designs: FloatArray, outputs: Mapping[str, FloatArray], exact: bool = True
    ) -> list[DesignSummary]:
        assert self.estimator is not None
        summaries = [DesignSummary() for _ in designs]
        for output, statistics in self._statistics.items():
            if not (wanted := {k: s for k, s in statistics.items() if k not in self._extremes}):
                continue
            estimates = self.estimator.estimate(
                designs, outputs[output], list(wanted.values()), exact
            )
            for row, summary in enumerate(summaries):
                summary.values.update(zip(wanted, map(finite, estimates.values[row]), strict=True))
                sampled = zip(wanted, estimates.from_samples[row], strict=True)
                summary.from_samples += [key for key, is_sampled in sampled if is_sampled]
                if (error := finite(estimates.loo_error[row])) is not None:
                    summary.loo_errors[output] = error
        for key, measure in self._extremes.items():
            for summary, values in zip(summaries, outputs[measure.output], strict=True):
                self._add_extreme(summary, key, values)
        return summaries

    def _add_extreme(self, summary: DesignSummary, key: str, values: FloatArray) -> None:
        """Take a min or max from the runs alone: a polynomial is least reliable at the edges."""
        statistic = self._extremes[key].statistic
        summary.values[key] = float(values.max() if statistic == "max" else values.min())
        summary.from_samples.append(key)
        slopes = (
            self.corners.slopes(values) if self.corners and key not in self._worst_corners else None
        )
        if slopes is not None:
            summary.slopes[key] = slopes.tolist()

    def _find_corners(self, summaries: list[DesignSummary]) -> None:
        """Settle each corner once, so that all designs are judged at the same one."""
        for key, measure in self._extremes.items():
            slopes = [summary.slopes[key] for summary in summaries if key in summary.slopes]
            if self.corners and slopes and key not in self._worst_corners:
                sign = 1.0 if measure.statistic == "max" else -1.0
                self._worst_corners[key] = self.corners.towards(sign * np.sum(slopes, axis=0))

    def _at_corner(self, pop: Population, key: str, corner: FloatArray) -> None:
        measure = self._extremes[key]
        columns = [c for c, other in enumerate(self.criteria.measures) if other.key == key]
        sign = 1.0 if measure.statistic == "max" else -1.0

        def summarise(
            designs: FloatArray, outputs: Mapping[str, FloatArray]
        ) -> list[DesignSummary]:
            worst = sign * np.max(sign * outputs[measure.output], axis=1)
            return [DesignSummary(values={key: float(value)}) for value in worst]

        rows = np.flatnonzero(pop.unusable_share == 0)
        summaries = self.cache.read(
            pop.designs[rows],
            corner,
            (measure.output,),
            summarise,
            f"corner:{key}",
            lambda summary: summary.values.get(key) is not None,
        )
        for row, summary in zip(rows.tolist(), summaries, strict=True):
            value = None if _rule_out(pop, row, summary) else summary.values[key]
            if value is not None and sign * value > sign * pop.values[row, columns[0]]:
                pop.values[row, columns] = value
                pop.origins[row, columns] = ORIGINS.index("corner")


def _rule_out(pop: Population, row: int, summary: DesignSummary) -> bool:
    """Note a summary's unusable runs, and say whether it had any."""
    if summary.reasons:
        pop.reasons[row] = summary.reasons
        pop.unusable_share[row] = summary.unusable_share
    return bool(summary.reasons)


class CornerFinder:
    """Finds the worst-case corner of the inputs by linear regression on the common samples.

    Samples hardly ever land in a corner, so their maximum is too low. A design tuned to just meet a
    limit on that maximum would break it on the next set of samples.
    """

    def __init__(self, problem: Problem, unit: FloatArray) -> None:
        from scipy.special import ndtri

        distributions = problem.usual_distributions()
        self.bounded = np.array([_is_bounded(each) for each in distributions])
        # Labels have no slope, so the corner is run with every one of them.
        self._labels = {
            j: d for j, d in enumerate(distributions) if isinstance(d, Discrete) and not d.ordered
        }
        scores = ndtri(unit)
        scores[:, list(self._labels)] = 0.0
        own_levels = [d.ppf(unit[:, [j]]) == d.points for j, d in self._labels.items()]
        scores = np.hstack([scores, *own_levels])
        self._regression = np.linalg.pinv(scores - scores.mean(axis=0))[: unit.shape[1]]
        self._correlation = np.asarray(problem.stochastic_space.correlation_matrix())
        self._n_ends = 2 if self.bounded.all() else 1
        lists = [d.middles for d in self._labels.values()]
        if math.prod(map(len, lists)) <= _MOST_LABELLED_CORNERS:
            self._labelled = np.array(list(itertools.product(*lists)))
        else:  # each label once, though not each combination
            self._labelled = np.column_stack([np.resize(x, max(map(len, lists))) for x in lists])
        self.n_runs = self._n_ends * len(self._labelled)

    def slopes(self, values: FloatArray) -> FloatArray | None:
        """Return the unit direction in which one design's output rises; None if it is level."""
        if is_constant(values):
            return None
        slopes = self._regression @ (values - values.mean())
        length = np.linalg.norm(slopes)
        return np.asarray(slopes / length) if length else slopes if self._labels else None

    def towards(self, direction: FloatArray) -> FloatArray:
        """Return cumulative probabilities[run, input] for the corner that lies that way.

        Where all inputs are bounded the opposite one follows, since an output such as the distance
        from a target is high at both ends.
        """
        from scipy.special import ndtr

        open_ended = np.where(self.bounded, 0.0, direction)
        likeliest = self._correlation @ open_ended
        length = np.sqrt(open_ended @ likeliest) or 1.0
        edges = np.where(direction > 0, 1 - _EDGE, _EDGE)
        corner = np.where(self.bounded, edges, ndtr(REACH_SIGMAS * likeliest / length))
        corners = np.repeat([corner, 1 - corner][: self._n_ends], len(self._labelled), axis=0)
        corners[:, list(self._labels)] = np.tile(self._labelled, (self._n_ends, 1))
        return corners


def _is_bounded(distribution: Distribution) -> bool:
    """The values of a count without an end are cut where they have become all but impossible."""
    if isinstance(distribution, Discrete):
        return bool(distribution.probabilities[[0, -1]].min() > _LEAST_AT_A_BOUND)
    return bool(np.isfinite(distribution.support).all())
