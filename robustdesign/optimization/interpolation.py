"""Empirical interpolation: a design's runs at all samples, from its runs at a few of them.

Designs answer to the uncertain inputs in much the same ways. So a few *anchors* are run at all
samples, and every other design only at the samples that tell the anchors apart best. Its other runs
are a combination of the anchors'. Each generation tests that on the designs where it matters most.
"""

from collections import deque
from collections.abc import Mapping
from functools import partial

import numpy as np

from robustdesign.arrays import BoolArray, FloatArray, IntArray
from robustdesign.optimization.cache import DesignSummary, EvaluationCache
from robustdesign.optimization.objectives import Criteria
from robustdesign.optimization.pareto import lead_over, nondominated, thinned
from robustdesign.optimization.population import Population, PopulationEvaluator
from robustdesign.uq import Estimator
from robustdesign.uq.round_off import floor_and_cap
from robustdesign.uq.statistics import is_constant

_FIRST_ANCHORS, _MOST_ANCHORS = 10, 96
_NUGGET = 0.01  # of the squared distance to the nearest anchor: what no anchor shows
_SAME_SHAPE = 1e-8  # a squared distance; the anchors are stored in single precision
# An interpolated objective may be off by this share of the front's range, and of its output's std.
_SHARE_OF_RANGE, _SHARE_OF_STD = 0.01, 0.03
_NEGLIGIBLE = 0.003  # of a std; far below the sampling error of all samples
_MEMORY = 0.85  # the weight of an anchor in choosing samples, against that of the next one
_MOST_ON_FRONT = 200
_STORED = np.dtype("<f4")


class InterpolatingEvaluator(PopulationEvaluator):
    """Runs most designs at `n_points` of the samples, and some at all to check and to learn."""

    def __init__(
        self, criteria: Criteria, cache: EvaluationCache, estimator: Estimator, n_points: int
    ) -> None:
        super().__init__(criteria, cache, estimator)
        self.n_points, self._unit = n_points, estimator.unit
        self._anchors = {name: deque[FloatArray](maxlen=_MOST_ANCHORS) for name in self._statistics}
        self._n_anchors = 0
        self._front = np.zeros((0, len(criteria.measures)))
        self._met_unusable = False

    @property
    def runs_per_design(self) -> int:
        return super().runs_per_design + self.n_points

    def __call__(self, designs: FloatArray) -> Population:
        pop, scores = super().__call__(designs), self.criteria.scores
        values = np.vstack([self._front, pop.values[pop.feasible(self.criteria)]])
        self._front = values[nondominated(scores(values))]
        if len(self._front) > 2 * _MOST_ON_FRONT:
            self._front = self._front[thinned(scores(self._front), _MOST_ON_FRONT)]
        self._met_unusable = _partly_unusable(pop)
        return pop

    def _sample(self, pop: Population, rows: IntArray) -> list[DesignSummary]:
        summaries: list[DesignSummary] = []
        while len(rows) and (n_lacking := _FIRST_ANCHORS - self._n_anchors) > 0:
            summaries += self._anchor(pop, rows[:n_lacking])
            rows = rows[n_lacking:]
        if len(rows) == 0:
            return summaries
        errors, stds = self._interpolate(pop, rows)
        slack = self._slack(pop.values[rows], stds)
        doubt = np.max((errors + _NEGLIGIBLE * stds) / (slack + np.finfo(np.float32).tiny), axis=1)
        queue = np.argsort(-doubt, kind="stable")
        queue = queue[self._promising(pop.values[rows[queue]])]
        # Where only some of a design's runs fail, a few samples cannot clear its neighbours.
        size = len(queue) if self._met_unusable or _partly_unusable(pop) else 1
        while len(queue):
            tested, queue, size = queue[:size], queue[size:], 2 * size
            before = pop.values[rows[tested]]
            summaries += self._anchor(pop, rows[tested])
            close = np.abs(pop.values[rows[tested]] - before) <= slack[tested]
            if close.all() and not pop.unusable_share[rows[tested]].any():
                break
        return summaries

    def _anchor(self, pop: Population, rows: IntArray) -> list[DesignSummary]:
        """Run designs at all samples, and keep the shapes of their outputs."""

        def summarise(
            designs: FloatArray, outputs: Mapping[str, FloatArray]
        ) -> list[DesignSummary]:
            summaries = self._summarise(designs, outputs)
            for name in self._anchors:
                for summary, shape in zip(summaries, _standardised(outputs[name]), strict=True):
                    summary.shapes[name] = shape.astype(_STORED).tobytes()
            return summaries

        def complete(summary: DesignSummary) -> bool:
            sizes = {len(summary.shapes.get(name, b"")) for name in self._anchors}
            return sizes == {len(self._unit) * _STORED.itemsize} and self._is_complete(summary)

        summaries = self._read(pop, rows, self._unit, summarise, "anchor", complete)
        for summary in summaries:
            self._n_anchors += not summary.reasons
            for name, stored in summary.shapes.items():
                if (shape := np.frombuffer(stored, _STORED)).any():
                    self._anchors[name].append(shape.astype(float))
        return summaries

    def _interpolate(self, pop: Population, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """Enter interpolated figures. Return the error and the std of each measure's output."""
        n_samples = len(self._unit)
        shapes = {name: np.reshape(kept, (-1, n_samples)) for name, kept in self._anchors.items()}
        recent = [s * _MEMORY ** np.arange(len(s))[::-1, None] for s in shapes.values()]
        points = interpolation_points(np.vstack(recent), self.n_points)

        def complete(summary: DesignSummary) -> bool:
            return summary.misses.keys() == shapes.keys() and self._is_complete(summary)

        summarise = partial(self._summarise_points, shapes, points)
        purpose = f"interpolated:{self._n_anchors}"
        summaries = self._read(pop, rows, self._unit[points], summarise, purpose, complete)
        outputs = [measure.output for measure in self.criteria.measures]
        misses = np.array([[s.misses.get(name, (0, 0)) for name in outputs] for s in summaries])
        return misses[..., 0], misses[..., 1]

    def _summarise_points(
        self,
        shapes: Mapping[str, FloatArray],
        points: IntArray,
        designs: FloatArray,
        outputs: Mapping[str, FloatArray],
    ) -> list[DesignSummary]:
        found = {name: interpolated(shapes[name], points, outputs[name]) for name in shapes}
        filled = {name: runs for name, (runs, _) in found.items()}
        summaries = self._summarise(designs, filled, exact=False)
        for name, (runs, errors) in found.items():
            for summary, error, std in zip(summaries, errors, runs.std(axis=1), strict=True):
                summary.misses[name] = float(error), float(std)
        return summaries

    def _slack(self, values: FloatArray, stds: FloatArray) -> FloatArray:
        """Return how far figures may be off: a little for an objective, and not across a limit."""
        first = len(self.criteria.objectives)
        spans = np.ptp(self._front[:, :first], axis=0) if len(self._front) else np.inf
        objectives = np.minimum(_SHARE_OF_RANGE * spans, _SHARE_OF_STD * stds[:, :first])
        limits = np.abs(self.criteria.excess(values)) / 2 + _NEGLIGIBLE * stds[:, first:]
        return np.hstack([objectives, limits])

    def _promising(self, values: FloatArray) -> BoolArray:
        """Say which designs would join the front, if they met the requirements."""
        scores, front = self.criteria.scores(values), self.criteria.scores(self._front)
        return np.asarray(np.isfinite(values).all(axis=1) & (lead_over(front, scores) > 0))


def interpolation_points(shapes: FloatArray, n_points: int) -> IntArray:
    """Choose samples one by one, each where those before say least about shapes[anchor, sample].

    That is QR with column pivoting (Q-DEIM). Once the shapes are told apart, the first samples
    fill up, which are evenly spread.
    """
    lengths, points = np.einsum("ij,ij->j", shapes, shapes), list[int]()
    told = np.zeros((min(n_points, len(shapes)), shapes.shape[1]))
    for row in told:
        if lengths[point := int(lengths.argmax())] <= _SAME_SHAPE:
            break
        points.append(point)
        row[:] = (shapes[:, point] @ shapes - told[:, point] @ told) / np.sqrt(lengths[point])
        lengths -= row * row
    return np.array(list(dict.fromkeys([*points, *range(n_points)]))[:n_points])


def interpolated(
    shapes: FloatArray, points: IntArray, known: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Fill in known[design, point] to all samples; return those runs, and their likely errors.

    This is ridge regression on the anchors, in which those of a like shape count most. The error is
    the root mean square by leave-one-out.
    """
    level, std = known.mean(axis=1, keepdims=True), known.std(axis=1, keepdims=True)
    seen, centred = _standardised(known), shapes - shapes[:, points].mean(axis=1, keepdims=True)
    basis = centred[:, points]
    apart = seen[:, None] - _standardised(basis)
    distances = np.einsum("daj,daj->da", apart, apart) / len(points) + _SAME_SHAPE
    nearest = distances.min(axis=1, initial=np.finfo(np.float32).max)
    weights = nearest[:, None] / distances
    covariance = (weights[:, None] * basis.T) @ basis
    inverse = np.linalg.inv(covariance + _NUGGET * nearest[:, None, None] * np.eye(len(points)))
    gains = np.einsum("dij,dj->di", inverse, seen)
    errors = std * np.sqrt(np.mean((gains / np.einsum("dii->di", inverse)) ** 2, 1, keepdims=True))
    runs = level + std * ((weights * (gains @ basis.T)) @ centred)
    # A shortfall of 0 must stay 0, or no design would meet a limit of 0.
    floor, cap = (edge[:, None] for edge in floor_and_cap(np.sort(known)))
    runs = np.where(runs <= floor + errors, floor, np.where(runs >= cap - errors, cap, runs))
    runs[:, points] = known
    return runs, errors[:, 0]


def _standardised(runs: FloatArray) -> FloatArray:
    centred = runs - runs.mean(axis=1, keepdims=True)
    return np.asarray(centred / np.where(is_constant(runs), np.inf, runs.std(axis=1))[:, None])


def _partly_unusable(pop: Population) -> bool:
    return bool(((pop.unusable_share > 0) & (pop.unusable_share < 1)).any())
