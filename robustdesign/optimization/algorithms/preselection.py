"""Preselection: a genetic algorithm's best children, out of many that a response surface judges.

The designs tried near the front give a radial basis function model of every objective and
requirement. A few rounds of differential evolution on that model cost no model run.
"""

from collections.abc import Callable

import numpy as np

from robustdesign.arrays import FloatArray, IntArray
from robustdesign.optimization.objectives import Criteria
from robustdesign.optimization.pareto import lead_over, thinned
from robustdesign.optimization.population import Population
from robustdesign.optimization.search_space import SearchSpace

_MOST_LATEST, _MOST_ON_FRONT = 400, 150  # designs that are kept
_FITTED_PER_VARIABLE, _MOST_FITTED = 30, 200
_ROUNDS, _CANDIDATES = 3, 100
_SMOOTHING = 0.01  # lets the model pass by kinks, and by designs that almost coincide
_LEAST_SCALE = 0.01  # of a variable's range, where the population hardly differs in it
_SQUASHED_BEYOND = 3.0  # times the usual spread of a figure; an absurd design must not bend the fit


class Preselector:
    """Sees each generation, and proposes designs that are predicted to lead the front."""

    def __init__(self, space: SearchSpace, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._kept: list[Population] = []

    def children(
        self, latest: Population, members: FloatArray, size: int, criteria: Criteria
    ) -> FloatArray:
        """Return up to `size` designs. `members` are the population's, encoded."""
        space, rng = self._space, self._rng
        pop = Population.joined(
            [*self._kept, latest.take(np.flatnonzero(latest.unusable_share == 0))]
        )
        leaders = pop.best(criteria)
        leaders = leaders[thinned(criteria.scores(pop.values[leaders]), _MOST_ON_FRONT)]
        self._kept = [pop.take(np.union1d(leaders, np.arange(len(pop))[-_MOST_LATEST:]))]
        if len(pop) < 3 * (len(space.variables) + 1) or not len(leaders):
            return pop.designs[:0]
        points, front = space.encode(pop.designs), criteria.scores(pop.values[leaders])
        predict = _response_surface(points, pop.values, members, space)
        spans = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), 1.0)
        best, scores = points[:0], front[:0]
        for _ in range(_ROUNDS):
            parents = best if len(best) else points[leaders]
            one, other = rng.choice(np.vstack([members, parents]), (2, _CANDIDATES))
            lengths = 0.2 ** rng.random((_CANDIDATES, 1))
            moves = rng.random(one.shape) < rng.uniform(0.3, 1.5, (_CANDIDATES, 1))
            tried = rng.choice(parents, _CANDIDATES) + lengths * moves * (one - other)
            values = predict(tried := space.encode(space.decode(tried)))
            feasible = criteria.violation(values) == 0
            scores = np.vstack([scores, criteria.scores(values[feasible])])
            rows = _leading(scores / spans, front / spans, size)
            best, scores = np.vstack([best, tried[feasible]])[rows], scores[rows]
        return space.decode(best)


def _leading(scores: FloatArray, front: FloatArray, size: int) -> IntArray:
    """Pick rows in turn, each by its lead over the front and those before (epsilon indicator)."""
    leads, by_score = lead_over(front, scores), np.ascontiguousarray(scores.T)
    rows: list[int] = []
    while len(rows) < min(size, len(scores)) and leads.max() > 0:
        rows.append(row := int(leads.argmax()))
        leads = np.minimum(leads, (scores[row, :, None] - by_score).max(axis=0))
    return np.array(rows, dtype=np.int64)


def _response_surface(
    points: FloatArray, values: FloatArray, members: FloatArray, space: SearchSpace
) -> Callable[[FloatArray], FloatArray]:
    """Fit cubic radial basis functions and a plane to the points nearest the population.

    scipy's `RBFInterpolator` is slow to import, and refuses points that share a variable's value.
    """
    centre = members.mean(axis=0)
    scale = np.maximum(members.std(axis=0), _LEAST_SCALE * space.spans)
    scale = np.where(scale > 0, scale, 1.0)
    x = (points - centre) / scale
    nearness = _distances(x, (members - centre) / scale).min(axis=1)
    rows = np.argsort(nearness, kind="stable")[
        : min(_FITTED_PER_VARIABLE * x.shape[1], _MOST_FITTED)
    ]
    x, values = x[rows], values[rows]
    low, middle, high = np.percentile(values, (10, 50, 90), axis=0)
    unit = _SQUASHED_BEYOND * np.where(high > low, high - low, np.ptp(values, axis=0))
    unit = np.where(unit > 0, unit, 1.0)

    def terms(at: FloatArray) -> FloatArray:
        return np.hstack([(r := _distances(at, x)) * r * r, np.ones((len(at), 1)), at])

    n, matrix = len(x), terms(x)
    system = np.vstack([matrix, np.pad(matrix[:, n:].T, ((0, 0), (0, matrix.shape[1] - n)))])
    # The second term keeps the system regular where a variable has one value.
    system += _SMOOTHING * np.diag(np.where(np.arange(len(system)) < n, 1.0, -1e-6))
    squashed = np.pad(np.arcsinh((values - middle) / unit), ((0, len(system) - n), (0, 0)))
    weights = np.linalg.solve(system, squashed)

    def predict(at: FloatArray) -> FloatArray:
        found = np.clip(terms((at - centre) / scale) @ weights, -30, 30)
        return np.asarray(middle + unit * np.sinh(found))

    return predict


def _distances(a: FloatArray, b: FloatArray) -> FloatArray:
    squares = np.sum(a**2, axis=1)[:, None] + np.sum(b**2, axis=1) - 2 * a @ b.T
    return np.asarray(np.sqrt(np.maximum(squares, 0.0)))
