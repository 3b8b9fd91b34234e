"""Statistics of many designs on the same samples (common random numbers), for a robust search."""

import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from robustdesign.arrays import BoolArray, FloatArray
from robustdesign.errors import InputError, unknown_name
from robustdesign.models.problem import Problem
from robustdesign.spaces import Distribution
from robustdesign.uq.enumeration import Enumeration
from robustdesign.uq.round_off import floor_and_cap, shared_within, without_residue
from robustdesign.uq.sampling import check_samples, draw_unit, to_physical
from robustdesign.uq.shared_samples import shared_unit, sharing_in_search
from robustdesign.uq.statistics import Wanted
from robustdesign.uq.surrogates.pce_statistics import SampledBasis
from robustdesign.uq.surrogates.polynomials import (
    MAX_MATRIX_SIZE,
    check_full_size,
    check_order,
    count_terms,
    full_basis,
    highest_order,
    polynomials_of,
)
from robustdesign.uq.surrogates.regression import EXACT_ERROR, Regression, SingularError, Solution
from robustdesign.uq.surrogates.sparse import solve_sparse
from robustdesign.uq.surrogates.validation import SurrogateCheck

METHODS = ("pce", "sparse", "mc")

_FAST_MODEL_SAMPLES = 256  # for a fast model that names no number of its own
_LEAST_DIRECT_SAMPLES = 32  # by default, where no number of terms sets the scale
_HIGHEST_DEFAULT_ORDER = 4
_MOST_DEFAULT_TERMS = 200
_SPARSE_CANDIDATES, _HIGHEST_SPARSE_ORDER = 500, 10
_SPARSE_FOLDS = 5
# The expansion's tails come from this many points: 1 % of a std at the 95 % quantile.
_REFERENCE_POINTS = 8192

# A censored fit is factored for each design; with more runs or terms it costs more than it gains.
_MOST_CENSORED_RUNS, _MOST_CENSORED_TERMS = 1024, 70
_RUNS_PER_TERM = 2
_CENSORED_ERROR_LIMIT = 1e-3  # of the variance; shifts a quantile by at most 3 % of the std


@dataclass(frozen=True, eq=False)
class Estimates:
    """`values` and `from_samples` have shape (n_designs, n_wanted)."""

    values: FloatArray
    from_samples: BoolArray
    """True where the figure comes from the model's runs and not from the expansion."""
    loo_error: FloatArray
    """For each design; NaN where nothing was fitted."""


class Estimator:
    """Gives the statistics of any design from its runs at the points `unit`."""

    def __init__(
        self,
        problem: Problem,
        *,
        method: str = "pce",
        order: int | None = None,
        samples: int | None = None,
        sampling: str = "sobol",
        most_sharing: int = 1,
        rng: np.random.Generator,
    ) -> None:
        if method not in METHODS:
            raise InputError(unknown_name("method", method, METHODS))
        self.method = method
        check_order(order)
        check_samples(samples)
        affordable = samples or _sizes(problem, method, order, samples)[0]
        self.enumeration = Enumeration.of(problem, affordable)
        """Given where every combination of discrete inputs is run, in place of samples."""
        self.order: int | None = None
        if self.enumeration:
            self.n_samples, self.unit = self.enumeration.n_samples, self.enumeration.unit
        else:
            self.n_samples, self.order = _sizes(problem, method, order, samples)
            n_sharing = sharing_in_search(problem, most_sharing, self.n_samples, self.order)
            self.unit = (
                shared_unit(problem, self.n_samples, n_sharing, rng, sampling)
                if n_sharing > 1
                else draw_unit(problem, self.n_samples, rng, sampling)
            )
        self._problem = problem
        self._reference_seed = int(rng.integers(2**63))
        self._last: tuple[Hashable, _Fitter] | None = None

    def estimate(
        self, designs: FloatArray, values: FloatArray, wanted: Sequence[Wanted], exact: bool = True
    ) -> Estimates:
        """Take one output's values[design, sample]; a design with a NaN among them gets NaN.

        Only `exact` values, the model's own, show a floor or cap sharply enough to fit it.
        """
        values, shape = without_residue(values), (len(values), len(wanted))
        figures, from_samples = np.full(shape, np.nan), np.ones(shape, dtype=bool)
        loo_error = np.full(len(values), np.nan)
        if self.enumeration:
            figures = self.enumeration.estimate(values, wanted).value
            return Estimates(figures, from_samples, loo_error)
        sound = np.flatnonzero(np.isfinite(values).all(axis=1))
        if self.order is not None:
            for distributions, rows in self._by_shape(designs, sound.tolist()):
                fitter = self._fitter(distributions, self.order)
                if (solution := fitter.solve(values[rows])) is not None:
                    loo_error[rows] = solution.loo_error
                    figures[rows], from_samples[rows] = fitter.statistics(
                        SurrogateCheck(values[rows], solution), wanted, exact
                    )
        unfitted = sound[np.isnan(loo_error[sound])]
        for k, (statistic, worst_is_high) in enumerate(wanted):
            figures[unfitted, k] = statistic.of(values[unfitted], worst_is_high)
        return Estimates(figures, from_samples, loo_error)

    def _by_shape(
        self, designs: FloatArray, rows: list[int]
    ) -> list[tuple[tuple[Distribution, ...], list[int]]]:
        """Group designs whose inputs differ only by shift and scale: they share a matrix."""
        problem = self._problem
        names = [variable.name for variable in problem.variables]
        if not set(names) & set(problem.uncertain_names):
            return [(problem.distributions(), rows)] if rows else []
        groups: dict[Hashable, tuple[tuple[Distribution, ...], list[int]]] = {}
        for row in rows:
            distributions = problem.distributions(dict(zip(names, designs[row], strict=True)))
            groups.setdefault(_shapes(distributions), (distributions, []))[1].append(row)
        return list(groups.values())

    def _fitter(self, distributions: tuple[Distribution, ...], order: int) -> "_Fitter":
        if self._last is None or self._last[0] != _shapes(distributions):
            basis = full_basis([polynomials_of(d, order) for d in distributions], order)
            sampled_basis = SampledBasis(
                basis,
                lambda: to_physical(distributions, self._reference_unit),
                correlated=self._problem.stochastic_space.is_correlated,
            )
            matrix = basis.matrix(to_physical(distributions, self.unit))
            self._last = _shapes(distributions), _Fitter(self.method, matrix, sampled_basis)
        return self._last[1]

    @functools.cached_property
    def _reference_unit(self) -> FloatArray:
        rng = np.random.default_rng(self._reference_seed)
        return draw_unit(self._problem, _REFERENCE_POINTS, rng)


@dataclass(frozen=True, eq=False)
class _Fitter:
    """The matrices for one combination of shapes."""

    method: str
    matrix: FloatArray
    sampled_basis: SampledBasis

    def solve(self, values: FloatArray) -> Solution | None:
        if self.method == "sparse":
            degrees = self.sampled_basis.basis.degrees
            return solve_sparse(self.matrix, degrees, values, _SPARSE_FOLDS)
        return self._regression.solve(values) if self._regression else None

    def statistics(
        self, evidence: SurrogateCheck, wanted: Sequence[Wanted], exact: bool
    ) -> tuple[FloatArray, BoolArray]:
        """Return figures[design, wanted], and which of them come from the runs."""
        figures, from_samples = self.sampled_basis.statistics(evidence, wanted)
        tails = [k for k, (statistic, _) in enumerate(wanted) if statistic.traits.role == "tail"]
        for row in np.flatnonzero(from_samples[:, tails].any(axis=1) & exact):
            values = _censored_values(self.matrix, self.sampled_basis, evidence.runs[row])
            if values is not None:
                figures[row, tails] = [wanted[k][0].of(values, wanted[k][1]) for k in tails]
                from_samples[row, tails] = False
        return figures, from_samples

    @functools.cached_property
    def _regression(self) -> Regression | None:
        try:
            return Regression(self.matrix, self.sampled_basis.covariance)
        except SingularError:
            return None


def _shapes(distributions: Sequence[Distribution]) -> Hashable:
    return tuple(distribution.shape for distribution in distributions)


def _sizes(
    problem: Problem, method: str, order: int | None, samples: int | None
) -> tuple[int, int | None]:
    """Return the number of runs for each design, and the order (None for no expansion)."""
    n_inputs, model = len(problem.uncertain_names), problem.model
    inputs = problem.usual_distributions()
    usual = model.defaults.search_samples or (_FAST_MODEL_SAMPLES if model.fast else 0)
    if method == "pce":
        n_terms = count_terms(inputs, order or 2)
        if model.fast and not order:  # many labels must not multiply the time of a search
            n_terms = max(min(n_terms, count_terms(n_inputs, 2)), count_terms(inputs, 1))
        samples = samples or max(usual, 2 * n_terms)
        if order is None:
            generous = min(samples / 4, _MOST_DEFAULT_TERMS)
            order = max(
                highest_order(inputs, generous, _HIGHEST_DEFAULT_ORDER),
                highest_order(inputs, samples / 1.5, limit=2),
            )
        check_full_size(inputs, order, samples)
        return samples, order
    samples = samples or usual or max(_LEAST_DIRECT_SAMPLES, 5 * n_inputs)
    if method == "mc":
        return samples, None
    order = order or highest_order(inputs, _SPARSE_CANDIDATES, _HIGHEST_SPARSE_ORDER)
    if (n_terms := count_terms(inputs, order)) * max(samples, n_inputs) > MAX_MATRIX_SIZE:
        raise InputError(
            f"order {order} in {n_inputs} uncertain inputs has {n_terms:,} candidate terms, which "
            f"with {samples:,} runs do not fit in memory; lower --order or --samples"
        )
    return samples, order


def _censored_values(
    matrix: FloatArray, sampled_basis: SampledBasis, runs: FloatArray
) -> FloatArray | None:
    """Censored regression: an expansion cut off at a floor and cap, as in max(0, load - size).

    A polynomial through the runs between floor and cap also tells how likely each is. Return it at
    the reference points, or None if none reproduces the runs. `matrix` holds the terms of a full
    basis at the runs, the lowest degrees first.
    """
    if len(runs) > _MOST_CENSORED_RUNS:
        return None
    ordered = np.sort(runs)[None]
    (floor,), (cap,) = floor_and_cap(ordered)
    (tolerance,) = shared_within(ordered)
    free = (runs > floor + tolerance) & (runs < cap - tolerance)
    if free.all():
        return None
    best, least_error = None, _CENSORED_ERROR_LIMIT
    for n_terms in np.cumsum(np.bincount(sampled_basis.basis.degrees))[1:].tolist():
        if (
            n_terms > min(free.sum() / _RUNS_PER_TERM, _MOST_CENSORED_TERMS)
            or least_error < EXACT_ERROR
        ):
            break
        try:
            regression = Regression(matrix[:n_terms, free])
        except SingularError:
            break
        solution = regression.solve(runs[None, free])
        coefficients = np.pad(solution.coefficients[0], (0, len(matrix) - n_terms))
        misses = runs - np.clip(coefficients @ matrix, floor, cap)
        misses[free] = solution.residuals[0] / regression.slack
        if (error := np.mean(misses**2) / runs.var()) < least_error:
            best, least_error = coefficients, error
    return None if best is None else np.clip(sampled_basis.values(best), floor, cap)
