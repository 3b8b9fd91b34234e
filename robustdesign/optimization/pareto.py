"""The Pareto front: non-dominated filtering, thinning, and the hypervolume indicator.

All scores are minimised. `Population.pareto_front` applies the filter to evaluated designs.
"""

from collections.abc import Sequence

import numpy as np

from robustdesign.arrays import FloatArray, IntArray

# Exact hypervolume grows steeply with the number of scores; these sizes keep it near 1 ms.
_MOST_POINTS_BY_SCORES = {1: 2, 2: 2000, 3: 500, 4: 300, 5: 100}
_MOST_POINTS_APPROXIMATED = 200
_APPROXIMATION_SAMPLES = 4096
_MOST_SIZE_IN_SPREADS = 10
_MARGIN = 0.1  # of the range, by which a reference point lies beyond the worst scores
_MOST_IMPROVED, _PASSES = (3, 200), 3  # scores and rows; with more it takes longer than a search


def nondominated(scores: FloatArray) -> IntArray:
    """Filter the Pareto front: return the rows that no other dominates; of equal rows, one."""
    if len(scores) == 0:
        return np.zeros(0, dtype=np.int64)
    if scores.shape[1] == 1:
        return np.array([scores.argmin()])
    import moocore

    return np.flatnonzero(moocore.is_nondominated(scores))


def thinned(scores: FloatArray, size: int, keep: Sequence[int] = ()) -> IntArray:
    """Thin a front by farthest-point sampling, from the rows to keep and the best by each score."""
    if len(scores) <= size:
        return np.arange(len(scores))
    spans = np.ptp(scores, axis=0)
    points = scores / np.where(spans > 0, spans, 1.0)
    first = list(dict.fromkeys([*keep, *scores.argmin(axis=0).tolist()]))
    chosen: list[int] = []
    distance = np.full(len(points), np.inf)
    for step in range(size):
        row = first[step] if step < len(first) else int(distance.argmax())
        chosen.append(row)
        distance = np.minimum(distance, ((points - points[row]) ** 2).sum(axis=1))
        distance[row] = -1.0
    return np.array(sorted(chosen))


def improved(scores: FloatArray, chosen: IntArray, keep: Sequence[int] = ()) -> IntArray:
    """Swap each row of a thinned front for the neighbour that adds the most hypervolume.

    Of designs that lie close together, some give up much in one score for a trifle in another.
    The rows to keep and the best by each score stay.
    """
    if scores.shape[1] > _MOST_IMPROVED[0] or not len(chosen) < min(len(scores), _MOST_IMPROVED[1]):
        return chosen
    spans, chosen = np.ptp(scores, axis=0), chosen.copy()
    points = (scores - scores.min(axis=0)) / np.where(spans > 0, (1 + _MARGIN) * spans, 1.0)
    movable = np.flatnonzero(~np.isin(chosen, [*keep, *scores.argmin(axis=0)]))
    for _ in range(_PASSES):
        nearest = np.argmin([((points - points[row]) ** 2).sum(axis=1) for row in chosen], axis=0)
        for place in movable:
            neighbours, tried, volumes = np.flatnonzero(nearest == place), points[chosen], []
            for row in neighbours:
                tried[place] = points[row]
                volumes.append(_volume(tried))
            chosen[place] = neighbours[np.argmax(volumes)] if volumes else chosen[place]
    return np.sort(chosen)


def lead_over(front: FloatArray, scores: FloatArray, spans: FloatArray | float = 1.0) -> FloatArray:
    """Return each row's additive epsilon indicator, which is above 0 if it would join the front."""
    ahead, behind = np.ascontiguousarray((front / spans).T), (scores / spans).T
    leads = (ahead[:, None] - behind[:, :, None]).max(axis=0)  # quickest along the first axis
    return np.asarray(leads.min(axis=1, initial=np.inf))


def score_scale(scores: FloatArray, spread: FloatArray) -> FloatArray:
    """Return the scale of scores, for relative tolerances.

    That is their magnitude, unless it is 0 or mostly an offset that all designs share; then it is
    their spread among designs.
    """
    sizes = np.abs(scores)
    misleading = (sizes == 0) | (sizes > _MOST_SIZE_IN_SPREADS * spread)
    return np.where(misleading & (spread > 0), spread, sizes)


class Hypervolume:
    """Hypervolume indicator (Zitzler and Thiele 1998, as cited by moocore) of all scores so far.

    The first scores fix the reference point and the scale, in which their best values are 0 and the
    reference is 1. If they are all alike, the `spread` of infeasible designs sets the scale. The
    archive is thinned, so that an addition has a bounded cost.
    """

    def __init__(self, scores: FloatArray, spread: FloatArray | None = None) -> None:
        best = scores.min(axis=0)
        # The median and not the worst: one absurd design would hide all later progress.
        edge = np.maximum(scores[nondominated(scores)].max(axis=0), np.median(scores, axis=0))
        size = np.abs(best) if spread is None else score_scale(best, spread)
        span = np.where(edge > best, edge - best, np.where(size > 0, size, 1.0))
        self.reference: FloatArray = edge + _MARGIN * span
        self.value = 0.0
        self._best: FloatArray = best
        self._points: FloatArray = np.zeros((0, scores.shape[1]))
        self._volume_of_points = 0.0

    def add(self, scores: FloatArray) -> float:
        """Take in more scores, and return the volume that they add."""
        new = (scores - self._best) / (self.reference - self._best)
        points = np.vstack([self._points, new[(new < 1).all(axis=1)]])
        self._points = points[nondominated(points)]
        volume = _volume(self._points)
        gain, self._volume_of_points = volume - self._volume_of_points, volume
        self.value = max(self.value, volume)
        most = _MOST_POINTS_BY_SCORES.get(points.shape[1], _MOST_POINTS_APPROXIMATED)
        if len(self._points) > most:
            self._points = self._points[thinned(self._points, most // 2)]
            self._volume_of_points = _volume(self._points)
        return max(gain, 0.0)


def _volume(points: FloatArray) -> float:
    n_points, n_scores = points.shape
    if n_points == 0:
        return 0.0
    if n_scores == 1:
        return float(1 - points.min())
    import moocore

    if n_scores in _MOST_POINTS_BY_SCORES:
        return float(moocore.hypervolume(points, ref=np.ones(n_scores)))
    reference = np.ones(n_scores)
    return float(
        moocore.hv_approx(
            points, ref=reference, nsamples=_APPROXIMATION_SAMPLES, method="DZ2019-HW"
        )
    )
