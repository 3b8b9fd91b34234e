"""Samples that share a simulation, and the control variates that keep their statistics as accurate.

Most uncertain inputs of a plant are prices, which its hourly simulation never reads. Samples that
differ only in those cost one simulation. That leaves fewer points in the other inputs; a regression
on polynomials whose means are known takes out most of the sampling error that this would add.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from robustdesign.arrays import BoolArray, FloatArray, IntArray
from robustdesign.models.problem import Problem
from robustdesign.uq.intervals import (
    IntervalArrays,
    Replicates,
    jackknife_half_width,
    replicate_groups,
)
from robustdesign.uq.round_off import without_residue
from robustdesign.uq.sampling import to_physical, unit_samples
from robustdesign.uq.statistics import Statistic, Wanted, is_constant
from robustdesign.uq.surrogates.polynomials import (
    Basis,
    count_terms,
    full_basis,
    highest_order,
    polynomials_of,
)

_LEAST_SIMULATIONS, _SIMULATIONS_PER_TERM = 64, 2.5  # for an expansion in a search
# Beyond these, the intervals of the built-in cases were wider than without sharing.
_MOST_SIMULATED_INPUTS, _LEAST_VERIFYING_SIMULATIONS = 5, 512
_POINTS_PER_CONTROL, _MOST_CONTROLS, _HIGHEST_ORDER = 8, 700, 6
_RIDGE = 1e-10  # two discrete inputs can go together in all samples
_WELL_SAMPLED = 0.1  # the most by which a control's mean square may miss 1


def simulated_inputs(problem: Problem) -> BoolArray:
    """Say which uncertain inputs the simulation reads."""
    unread = problem.model.accounting_inputs
    return np.array([name not in unread for name in problem.uncertain_names], dtype=bool)


def obstacle_to_sharing(problem: Problem) -> str:
    """Say why samples cannot share simulations; empty if they can."""
    if (simulated := simulated_inputs(problem)).all():
        return "The model names no uncertain input that its simulation leaves unread"
    if not simulated.any():
        return "All samples share one simulation anyway"
    if simulated.sum() > _MOST_SIMULATED_INPUTS:
        return f"The simulation reads more than {_MOST_SIMULATED_INPUTS} uncertain inputs"
    return "Inputs are correlated" * problem.stochastic_space.is_correlated


def sharing_in_search(problem: Problem, most: int, n_samples: int, order: int | None) -> int:
    """Return how many samples can share a simulation, and still determine an expansion."""
    if most == 1 or obstacle_to_sharing(problem):
        return 1
    simulated = simulated_inputs(problem)
    n_terms = count_terms([*compress(problem.usual_distributions(), simulated)], order or 0)
    return _power_of_two(most, n_samples / max(_LEAST_SIMULATIONS, _SIMULATIONS_PER_TERM * n_terms))


def shared_unit(
    problem: Problem, n: int, n_sharing: int, rng: np.random.Generator, sampling: str = "sobol"
) -> FloatArray:
    """Return `n` samples of cumulative probabilities: `n_sharing` rounds of the same simulations.

    The simulated inputs get Sobol's first dimensions, which are the most even. Each round is as
    even as a sample of its size, and the other inputs are as even as in a whole one.
    """
    simulated, by_name = simulated_inputs(problem), np.argsort(problem.uncertain_names)
    columns = np.append(by_name[simulated[by_name]], by_name[~simulated[by_name]])
    unit = unit_samples(n, len(columns), rng, sampling)[:, np.argsort(columns)]
    n_simulations = -(-n // n_sharing)
    points = unit_samples(n_simulations, int(simulated.sum()), rng, sampling)
    unit[:, columns[: simulated.sum()]] = points[np.arange(n) % n_simulations]
    return unit


def replicates_of(
    problem: Problem, samples: int, most_sharing: int, rng: np.random.Generator
) -> Replicates:
    """Draw replicates, whose samples share simulations as far as that costs no accuracy."""
    n_sharing = _power_of_two(most_sharing, samples / _LEAST_VERIFYING_SIMULATIONS)
    n_controls = count_terms(problem.usual_distributions(), 2)
    if (
        n_sharing == 1
        or obstacle_to_sharing(problem)
        or n_controls > min(samples / _POINTS_PER_CONTROL, _MOST_CONTROLS)
    ):
        return Replicates(problem, samples=samples, rng=rng)
    return SharingReplicates(problem, samples, n_sharing, rng)


class SharingReplicates(Replicates):
    """Replicates in which samples share simulations. Means and spreads use control variates.

    The samples come in rounds, each with one of every simulation, so that the first are unrelated.
    """

    def __init__(
        self, problem: Problem, samples: int, n_sharing: int, rng: np.random.Generator
    ) -> None:
        self._problem, self.n_samples, self.n_sharing = problem, samples, n_sharing
        groups = replicate_groups(samples)
        sizes = np.bincount(groups).tolist()
        unit = np.vstack([shared_unit(problem, size, n_sharing, rng) for size in sizes])
        rounds = np.concatenate([np.arange(size) // -(-size // n_sharing) for size in sizes])
        order = np.argsort(rounds, kind="stable")
        self.unit, self.groups = unit[order], groups[order]

    def estimate(self, values: FloatArray, wanted: Sequence[Wanted]) -> IntervalArrays:
        return self.with_left_out(values, wanted, ())[0]

    def with_left_out(
        self, values: FloatArray, wanted: Sequence[Wanted], paired: Sequence[Wanted]
    ) -> tuple[IntervalArrays, dict[Wanted, FloatArray]]:
        values = without_residue(values)
        is_tail = [statistic.is_tail for statistic, _ in wanted]
        result = IntervalArrays(*np.empty((3, len(values), len(wanted))))
        left_out: dict[Wanted, FloatArray] = {}
        if tails := [*compress(wanted, is_tail)]:
            found, left_out = super().with_left_out(values, tails, [*{*paired} & {*tails}])
            for whole, part in zip(result, found, strict=True):
                whole[:, is_tail] = part
        moments = self._moments(values)
        for k, (statistic, _) in enumerate(wanted):
            if not is_tail[k]:
                value, left_out[wanted[k]] = moments[statistic][0], moments[statistic][1:]
                reach = jackknife_half_width(left_out[wanted[k]])
                # A spread is never negative, nor is the mean of an output that never is.
                is_signed = (values.min(axis=1) < 0) & (statistic.kind == "mean")
                low = np.where(is_signed, value - reach, np.maximum(value - reach, 0.0))
                result.value[:, k], result.low[:, k], result.high[:, k] = value, low, value + reach
        return result, {each: left_out[each] for each in paired}

    def _moments(self, values: FloatArray) -> dict[Statistic, FloatArray]:
        """Return figures[fit, design]: of all samples, and then without each replicate in turn.

        They are those of the fitted polynomial, with the variance of the residuals added.
        """
        parts, inverses = self._controls
        level = values.mean(axis=1, keepdims=True)
        centred = np.where(is_constant(values)[:, None], 0.0, values - level)
        runs = [centred[:, rows] for rows, _ in parts]
        products = _all_and_without([c @ y.T for (_, c), y in zip(parts, runs, strict=True)])
        squares = _all_and_without([np.einsum("ij,ij->i", y, y) for y in runs])
        counts = _all_and_without([np.array([float(len(rows))]) for rows, _ in parts])
        coefficients = inverses @ products
        missed = np.maximum(squares - np.sum(coefficients * products, axis=1), 0.0) / counts
        variance = np.sum(coefficients[:, 1:] ** 2, axis=1) + missed
        # A fit must not explain away the few runs in which an output leaves its floor or cap.
        mean = level.T + coefficients[:, 0]
        is_inside = ((values.min(axis=1) < mean) & (mean < values.max(axis=1))).all(axis=0)
        mean = np.where(is_inside, mean, level.T + products[:, 0] / counts)
        mean = np.clip(mean, values.min(axis=1), values.max(axis=1))
        found = {"mean": mean, "var": variance, "std": np.sqrt(variance)}
        return {Statistic(kind): figures for kind, figures in found.items()}

    @cached_property
    def _controls(self) -> tuple[list[tuple[IntArray, FloatArray]], FloatArray]:
        """Each replicate's rows and controls[term, row], and each fit's inverse Gram matrix."""
        distributions = self._problem.usual_distributions()
        order: IntArray = np.argsort(self.groups, kind="stable")
        matrix = self._basis().matrix(to_physical(distributions, self.unit[order]))
        # A term whose tails the samples miss would add more error than it takes out.
        sampled = np.abs(np.einsum("ij,ij->i", matrix, matrix) / len(order) - 1) < _WELL_SAMPLED
        matrix = matrix if sampled.all() else matrix[sampled]
        edges = np.cumsum(np.bincount(self.groups))[:-1]
        parts = list(zip(np.split(order, edges), np.split(matrix, edges, axis=1), strict=True))
        grams = _all_and_without([part @ part.T for _, part in parts])
        np.einsum("fii->fi", grams)[:, 1:] *= 1 + _RIDGE
        return parts, np.asarray(np.linalg.inv(grams), dtype=float)

    def _basis(self) -> Basis:
        """All terms of order 2, and higher ones in the inputs that have the fewer points."""
        distributions, simulated = (
            self._problem.usual_distributions(),
            simulated_inputs(self._problem),
        )
        room = self.n_samples / self.n_sharing / _POINTS_PER_CONTROL
        order = highest_order([*compress(distributions, simulated)], room, _HIGHEST_ORDER)
        polynomials = [polynomials_of(each, max(order, 2)) for each in distributions]
        own = full_basis([*compress(polynomials, simulated)], order)
        higher = np.zeros((int(np.sum(own.degrees > 2)), len(simulated)), dtype=np.int64)
        higher[:, simulated] = own.terms[own.degrees > 2]
        return Basis(tuple(polynomials), np.vstack([full_basis(polynomials, 2).terms, higher]))


def _all_and_without(parts: Sequence[FloatArray]) -> FloatArray:
    """Stack the sum of all parts, and the sums without each in turn."""
    stacked = np.stack([np.zeros_like(parts[0]), *parts])
    return np.asarray(np.subtract(stacked.sum(axis=0), stacked, out=stacked))


def _power_of_two(*limits: float) -> int:
    """Return the largest within the limits, and at least 1."""
    return 1 << max(int(min(limits)).bit_length() - 1, 0)
