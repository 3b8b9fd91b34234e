"""Genetic algorithms: pymoo's NSGA-II, NSGA-III and SPEA2, through its ask-and-tell interface.

A share of the children come from differential evolution steps. NSGA-II is from Deb et al. (2002),
as cited by Funz, and NSGA-III from Deb and Jain (2014), as cited by jMetalPy.
"""

import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival
from pymoo.core.population import Population as PymooPopulation
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.selection.tournament import TournamentSelection
from pymoo.util.misc import vectorized_cdist

from robustdesign.arrays import FloatArray, IntArray
from robustdesign.optimization.algorithms import SearchTask
from robustdesign.optimization.algorithms.preselection import Preselector
from robustdesign.optimization.algorithms.repair import repaired
from robustdesign.optimization.history import History
from robustdesign.optimization.objectives import Criteria
from robustdesign.optimization.population import Population
from robustdesign.optimization.records import Stop
from robustdesign.optimization.search_space import SearchSpace
from robustdesign.optimization.settings import SearchSettings

# pymoo's defaults for NSGA-II
_CROSSOVER_PROBABILITY = 0.9
_CROSSOVER_ETA = 15.0
_MUTATION_ETA = 20.0

_DIFFERENTIAL_SHARE = 0.5
_IMMIGRANT_SHARE = 0.1  # of the differential steps
_STALL_TOLERANCE = 1e-4
_SPARE_CHILDREN = 0.25  # some turn out to have been tried before
_BREEDING_TRIES = 4
_LAST_RESORT_DESIGNS = 10_000  # if none of so many random designs is new, the space is used up
_GENERATIONS_OF_FAILURES = 3
# pymoo's normalisation takes differences below 1e-3 for none, and weighs axes 1e6 to 1.
_LEAST_SPREAD, _LEAST_SPREAD_RATIO = 1e-3, 1e-6
_UNUSABLE = 1000.0  # above the logarithm of any float, so worse than any broken limit


def search(history: History, task: SearchTask) -> Stop:
    """Breed generations until there is a reason to stop, and return that reason."""
    space, settings, population, rng = task.space, task.settings, task.population, task.rng
    breeder = _Breeder(history.criteria, space, settings, population, rng)
    designs = _topped_up(history.unseen(task.start), population, history, space, rng)
    tolerance = _or(settings.stall_tolerance, _STALL_TOLERANCE)
    while len(designs):
        affordable = designs[: history.room]
        if len(affordable) == 0:
            return "budget"
        pop = history.add(affordable)
        history.end_generation()
        if task.generations is None and settings.budget:
            task.report(history.cache.n_runs, settings.budget)
        else:
            task.report(len(history.generations), task.generations)
        if len(affordable) < len(designs):
            return "budget"
        if len(history.generations) == task.generations:
            return "generations"
        if settings.stall and history.stalled(settings.stall, tolerance):
            return "stalled"
        if history.only_failures and len(history.generations) >= _GENERATIONS_OF_FAILURES:
            return "failures"
        breeder.tell(pop, history.criteria)
        children = _new_children(breeder, history, breeder.preselected(pop, history.criteria))
        if history.criteria.equalities.any():
            children = history.unseen(repaired(children, history, space))
        designs = _topped_up(children, population, history, space, rng)
    return "exhausted"


class _Breeder:
    """Holds pymoo's algorithm: is told a generation's scores, and gives the next children."""

    def __init__(
        self,
        criteria: Criteria,
        space: SearchSpace,
        settings: SearchSettings,
        population: int,
        rng: np.random.Generator,
    ) -> None:
        self.population = population
        self._units: FloatArray | None = None
        self._normalises = settings.algorithm in ("nsga3", "spea2") and criteria.n_scores > 1
        self._space, self._rng = space, rng
        self._members = np.zeros((0, len(space.variables)))
        self._n_preselected = int(population * (settings.preselected_share or 0))
        self._preselector = Preselector(space, rng)
        n_children = math.ceil(population * (1 + _SPARE_CHILDREN))
        self._n_steps = int(n_children * _or(settings.differential_share, _DIFFERENTIAL_SHARE))
        n_crossed = n_children - self._n_steps
        self._algorithm = _algorithm(settings, space, criteria.n_scores, population, n_crossed)
        problem = PymooProblem(
            n_var=len(space.variables),
            n_obj=criteria.n_scores,
            n_ieq_constr=1,
            xl=space.outer_lower,
            xu=space.outer_upper,
        )
        self._algorithm.setup(problem, termination=NoTermination(), seed=int(rng.integers(2**63)))

    def tell(self, pop: Population, criteria: Criteria) -> None:
        # NaN scores can take over pymoo's front, so unusable designs become broken constraints.
        unusable = pop.unusable_share > 0
        scores = np.where(unusable[:, None], 0.0, criteria.scores(pop.values))
        if self._normalises and self._units is None and not unusable.all():
            self._units = _units(pop.spread(criteria))
        scores = scores if self._units is None else scores / self._units
        violation = np.log1p(criteria.violation(pop.values))
        violation = np.where(unusable, _UNUSABLE + pop.unusable_share, violation)
        with _isolated_warnings():
            self._algorithm.tell(
                infills=PymooPopulation.new(
                    X=self._space.encode(pop.designs), F=scores, CV=violation[:, None]
                )
            )
        self._members = self._algorithm.pop.get("X")

    def preselected(self, latest: Population, criteria: Criteria) -> FloatArray:
        if not self._n_preselected:
            return latest.designs[:0]
        return self._preselector.children(latest, self._members, self._n_preselected, criteria)

    def children(self) -> FloatArray:
        with _isolated_warnings():
            crossed = self._algorithm.ask().get("X")
        # Random immigrants keep exploring once the population has converged.
        n_immigrants = int(self._n_steps * _IMMIGRANT_SHARE)
        immigrants = self._space.encode(self._space.latin_hypercube(n_immigrants, self._rng))
        children = np.vstack([crossed, self._differential_steps()[n_immigrants:], immigrants])
        return self._space.decode(self._rng.permutation(children))

    def _differential_steps(self) -> FloatArray:
        """Differential evolution: move good designs along the difference between two others.

        Crossover and mutation change each variable by itself, and so fall off a ridge on which
        two sizes must match. The difference of two designs on the ridge points along it.
        """
        rng, n_steps, members = self._rng, self._n_steps, self._members
        leaders, scores = self._algorithm.opt.get("X", "F")
        ends = scores.argmin(axis=0)
        at_end = rng.random(n_steps) < 0.25
        bases = np.where(at_end, rng.choice(ends, n_steps), rng.choice(len(leaders), n_steps))
        one = rng.integers(len(members), size=n_steps)
        other = (one + rng.integers(1, max(len(members), 2), size=n_steps)) % len(members)
        lengths = rng.uniform(0.1, 1.0, (n_steps, 1))
        steps = np.asarray(leaders[bases] + lengths * (members[one] - members[other]))
        for k in self._space.choices:  # they have no difference but "another one"
            takes = (members[one, k] != members[other, k]) & (
                rng.random(n_steps) < lengths[:, 0] / 2
            )
            steps[:, k] = np.where(takes, members[one, k], leaders[bases, k])
        return steps


class _MixedCrossover(SBX):  # type: ignore[misc]
    """Simulated binary crossover (SBX), and uniform crossover for the columns of choices."""

    def __init__(self, choices: list[int], **options: Any) -> None:
        super().__init__(**options)
        self._choices = choices

    def _do(self, problem: Any, parents: Any, *args: Any, random_state: Any, **kwargs: Any) -> Any:
        children = super()._do(problem, parents, *args, random_state=random_state, **kwargs)
        for k in self._choices:
            swapped = random_state.random(parents.shape[1]) < 0.5
            children[..., k] = np.where(swapped, parents[::-1, :, k], parents[..., k])
        return children


class _MixedMutation(PM):  # type: ignore[misc]
    """Polynomial mutation, and random resetting for choices."""

    def __init__(self, space: SearchSpace, *, prob_var: float | None, **options: Any) -> None:
        super().__init__(prob_var=prob_var, **options)
        self._space = space
        self._probability = _or(prob_var, min(0.5, 1 / len(space.variables)))

    def _do(self, problem: Any, points: Any, *args: Any, random_state: Any, **kwargs: Any) -> Any:
        mutated = super()._do(problem, points, *args, random_state=random_state, **kwargs)
        choices = list(self._space.choices)
        mutated[:, choices] = points[:, choices]
        return self._space.rechosen(mutated, self._probability, random_state)


def _algorithm(
    settings: SearchSettings, space: SearchSpace, n_scores: int, population: int, n_crossed: int
) -> Any:
    """Build pymoo's algorithm from fresh parts: its default ones are shared and keep state."""
    parts = {
        "pop_size": population,
        "n_offsprings": n_crossed,
        "crossover": _MixedCrossover(
            list(space.choices),
            prob=_or(settings.crossover_probability, _CROSSOVER_PROBABILITY),
            eta=_or(settings.crossover_eta, _CROSSOVER_ETA),
        ),
        "mutation": _MixedMutation(
            space,
            prob=1.0,
            prob_var=settings.mutation_probability,
            eta=_or(settings.mutation_eta, _MUTATION_ETA),
        ),
        "eliminate_duplicates": False,  # the history knows the designs of all generations
    }
    # With one score all three come down to keeping the best, and only NSGA-II copes with it.
    if settings.algorithm == "nsga3" and n_scores > 1:
        from pymoo.algorithms.moo.nsga3 import NSGA3

        return NSGA3(
            _reference_directions(n_scores, population),
            selection=TournamentSelection(_tournament),
            **parts,
        )
    if settings.algorithm == "spea2" and n_scores > 1:
        return SPEA2(survival=Archive(normalize=True), **parts)
    with _distances_deferred():
        from pymoo.algorithms.moo.nsga2 import NSGA2

    return NSGA2(**parts)


@contextmanager
def _distances_deferred() -> Iterator[None]:
    """Let pymoo import two functions of scipy.spatial that load it only when they are called.

    NSGA-II calls neither, and the import would be a tenth of a quick search.
    """
    name = "scipy.spatial.distance"
    if name in sys.modules:
        yield
        return

    def deferred(function: str) -> Callable[..., Any]:
        return lambda *args, **kwargs: getattr(import_module(name), function)(*args, **kwargs)

    def any_other(attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        withdraw()
        return getattr(import_module(name), attribute)

    def withdraw() -> None:
        if sys.modules.get(name) is stand_in:
            del sys.modules[name]

    stand_in = sys.modules[name] = ModuleType(name)
    vars(stand_in).update({f: deferred(f) for f in ("pdist", "squareform")}, __getattr__=any_other)
    try:
        yield
    finally:
        withdraw()


class Archive(SPEA2Survival):  # type: ignore[misc]
    """SPEA2's archive, truncated in quadratic time.

    It keeps the same designs as pymoo's, which sorts all distances anew for each that it removes.
    """

    def _do(self, problem: Any, pop: Any, *args: Any, n_survive: int, **kwargs: Any) -> Any:
        ranked = super()._do(problem, pop, *args, n_survive=len(pop), **kwargs)
        best = ranked[ranked.get("SPEA_R") == 0]
        if len(best) <= n_survive:
            return ranked[:n_survive]
        ideal, nadir = self.norm.ideal_point, self.norm.nadir_point
        points = (best.get("F") - ideal) / (nadir - ideal)
        if not np.isfinite(points).all():  # a score without range leaves no distances
            return best[-n_survive:]
        distances = vectorized_cdist(points, points, fill_diag_with_inf=True)
        return best[_least_crowded(distances, n_survive)]


def _least_crowded(distances: FloatArray, size: int) -> IntArray:
    """Remove, one by one, the point with the nearest neighbour; ties go by the next nearest."""
    kept = np.ones(len(distances), dtype=bool)
    nearest = distances.argmin(axis=1)
    for _ in range(len(distances) - size):
        rows = np.flatnonzero(kept)
        gaps = distances[rows, nearest[rows]]
        tied = rows[gaps == gaps.min()]
        # Points in one place have the same distances, so the first stands for them all.
        tied = tied[(gaps.min() > 0) | (nearest[tied] > tied)]
        removed = min(tied, key=lambda row: np.sort(distances[row, rows]).tolist())
        kept[removed] = False
        distances[:, removed] = np.inf
        lonely = kept & (nearest == removed)
        nearest[lonely] = distances[lonely].argmin(axis=1)
    return np.flatnonzero(kept)


def _tournament(pop: Any, pairs: IntArray, random_state: np.random.Generator, **_: Any) -> IntArray:
    """Hold NSGA-III's tournaments: pymoo's own breaks ties in violation without the seed."""
    violation = pop.get("CV")[:, 0]
    return np.array(
        [
            [random_state.choice(pair) if a == b else pair[int(b < a)]]
            for pair, (a, b) in zip(pairs, violation[pairs], strict=True)
        ]
    )


def _units(spread: FloatArray) -> FloatArray:
    """Return what to divide the scores by, where pymoo's normalisation would fail on them."""
    varying = spread[spread > 0]
    if len(varying) and varying.min() < max(_LEAST_SPREAD, _LEAST_SPREAD_RATIO * varying.max()):
        return np.where(spread > 0, spread, 1.0)
    return np.ones(len(spread))


def _reference_directions(n_scores: int, population: int) -> Any:
    """Return the finest even set of reference directions that the population can fill."""
    from pymoo.util.ref_dirs import get_reference_directions

    partitions = 1
    while math.comb(partitions + n_scores, n_scores - 1) <= population:
        partitions += 1
    return get_reference_directions("das-dennis", n_scores, n_partitions=partitions)[:population]


def _new_children(breeder: _Breeder, history: History, preselected: FloatArray) -> FloatArray:
    children = history.unseen(preselected)
    for _ in range(_BREEDING_TRIES):
        if len(children) < breeder.population:
            children = history.unseen(np.vstack([children, breeder.children()]))
    return children[: breeder.population]


def _topped_up(
    designs: FloatArray, size: int, history: History, space: SearchSpace, rng: np.random.Generator
) -> FloatArray:
    """Add random new designs up to `size`, as far as there are any."""
    for n_drawn in (size - len(designs), 10 * size, _LAST_RESORT_DESIGNS):
        if len(designs) < size:
            designs = history.unseen(np.vstack([designs, space.latin_hypercube(n_drawn, rng)]))[
                :size
            ]
    return designs


@contextmanager
def _isolated_warnings() -> Iterator[None]:
    """Undo pymoo's changes to the warning filters, and silence its divisions by a range of 0."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        yield


def _or(value: float | None, default: float) -> float:
    return default if value is None else value
