"""A design's profile for the report: distributions, leading inputs, and a what-if surrogate.

It is made of runs that exist already. A polynomial is fitted in all uncertain inputs by least
squares, and then cut along the few leading ones, with the others at their nominal values.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement

import numpy as np

from robustdesign.arrays import FloatArray, IntArray
from robustdesign.models.case import SEED_INPUT
from robustdesign.uq.statistics import is_constant
from robustdesign.uq.surrogates.polynomials import count_terms
from robustdesign.uq.surrogates.regression import Regression, SingularError

_N_BINS = 24
_MOST_SLIDERS = 5
_LEAST_SHARE = 0.01  # of the variance, for an input to get a slider
_MOST_TERMS = 330  # order 2 in 24 inputs; factoring more would slow a quick search
_HIGHEST_DEGREE = 4
_RUNS_PER_TERM = 3
_FITTED_RUNS = 1024
_LEAST_RUNS = 16
_MOST_LEVELS = 60  # an input with no more values than this, each repeated, is discrete
_BULK = (0.005, 0.995)  # the error is taken from runs with no input beyond these quantiles
_DIGITS = 10  # stored, so that the last bits of a matrix product do not show


@dataclass(frozen=True)
class Slider:
    """An uncertain input from its 5 % to its 95 % quantile; it starts at its nominal value."""

    name: str
    low: float
    high: float
    start: float


@dataclass(frozen=True, kw_only=True)
class OutputProfile:
    """One output's runs in brief. The field names are the stored format."""

    mean: float
    q05: float
    q95: float
    lowest: float
    highest: float
    counts: tuple[int, ...]
    """A histogram from `lowest` to `highest`, which leave out a thin tail at each end."""
    shares: dict[str, float] = field(default_factory=dict)
    """The leading inputs' total Sobol indices, if the inputs are independent."""
    loo_error: float | None = None
    """Of the fit, as a share of the variance; None if the runs were too few for one."""
    error: float = 0.0
    """The largest leave-one-out miss of the fit, in the output's unit."""
    coefficients: tuple[float, ...] = ()
    """For each of the profile's `powers`."""

    @property
    def edges(self) -> FloatArray:
        """Those of the histogram's bins."""
        return np.linspace(self.lowest, self.highest, len(self.counts) + 1)


@dataclass(frozen=True, kw_only=True)
class DesignProfile:
    """The profiles of the outputs that vary. The field names are the stored format."""

    n_runs: int
    outputs: dict[str, OutputProfile]
    sliders: tuple[Slider, ...] = ()
    powers: tuple[tuple[int, ...], ...] = ()
    """Each term's power of each slider's position, which goes from -1 to 1."""
    unsampled: dict[str, float] = field(default_factory=dict)
    """Inputs whose nominal value lies outside their distribution, with the value used instead."""


class _Axis:
    """One input's basis functions, orthonormal on its samples; the first is the constant."""

    def __init__(self, values: FloatArray) -> None:
        self.values = values
        self.levels = np.unique(values)
        self.is_discrete = len(self.levels) <= min(_MOST_LEVELS, len(values) // 2)
        self.low, self.median, self.high = np.quantile(
            values, (0.05, 0.5, 0.95), method="inverted_cdf"
        ).tolist()
        if not self.is_discrete:  # a round value reads better in a command
            self.median = round(self.median, 2 - math.floor(math.log10(np.ptp(values))))
        self._centre, self._scale = values.mean(), values.std()
        r = np.linalg.qr(self._raw(values), mode="r")
        self._orthonormal = np.linalg.pinv(r) * np.sqrt(len(values))

    def __call__(self, x: FloatArray) -> FloatArray:
        """Return functions[degree, point]."""
        functions = (self._raw(x) @ self._orthonormal).T
        functions[0] = 1.0
        return np.asarray(functions)

    def holds(self, value: float) -> bool:
        inside = self.levels[0] <= value <= self.levels[-1]
        return bool(value in self.levels if self.is_discrete else inside)

    def _raw(self, x: FloatArray) -> FloatArray:
        z = (x - self._centre) / self._scale
        if self.is_discrete:
            return np.column_stack([z**0, z, *(x == level for level in self.levels[2:])])
        return np.vander(z, _HIGHEST_DEGREE + 1, increasing=True)


class Profiler:
    """Profiles any design that was run on the samples `inputs`; the fit is factored once."""

    def __init__(self, inputs: Mapping[str, FloatArray]) -> None:
        self._axes = {
            name: _Axis(values[:_FITTED_RUNS])
            for name, values in inputs.items()
            if name != SEED_INPUT and not is_constant(values[:_FITTED_RUNS])
        }
        self._regression: Regression | None = None
        axes = list(self._axes.values())
        n_runs = len(axes[0].values) if axes else 0
        self._terms = _terms(axes, n_runs)
        if n_runs < max(_LEAST_RUNS, 1.5 * len(self._terms)):
            return
        matrix = np.ones((len(self._terms), n_runs))
        self._in_bulk = np.ones(n_runs, dtype=bool)
        for axis, degrees in zip(axes, self._terms.T, strict=True):
            matrix[degrees > 0] *= axis(axis.values)[degrees[degrees > 0]]
            low, high = np.quantile(axis.values, _BULK, method="nearest")
            self._in_bulk &= (low <= axis.values) & (axis.values <= high)
        with suppress(SingularError):
            self._regression = Regression(matrix)

    def __call__(
        self, outputs: Mapping[str, FloatArray], nominal: Mapping[str, float]
    ) -> DesignProfile:
        """Profile one design from its outputs, the most important first, and its nominal inputs."""
        varying = {n: y for n, y in outputs.items() if np.isfinite(y).all() and not is_constant(y)}
        found = {name: _distribution(y) for name, y in varying.items()}
        n_runs = len(next(iter(outputs.values())))
        if (regression := self._regression) is None or not varying:
            return DesignProfile(n_runs=n_runs, outputs=found)
        fitted = np.array([y[:_FITTED_RUNS] for y in varying.values()])
        fit = regression.solve(fitted)
        misses = np.abs(fit.residuals / regression.slack)
        errors = np.max(misses, axis=1, where=self._in_bulk | ~self._in_bulk.any(), initial=0.0)
        squares = fit.coefficients[:, 1:] ** 2
        variances = squares.sum(axis=1) + fit.missed_variance
        shares = squares @ (self._terms[1:] > 0) / np.where(variances > 0, variances, 1.0)[:, None]
        start = {n: nominal[n] if a.holds(nominal[n]) else a.median for n, a in self._axes.items()}
        sliders = self._sliders(shares, start)
        powers, coefficients = self._cut(fit.coefficients, sliders, start)
        names = list(self._axes)
        for row, name in enumerate(varying):
            leading = np.argsort(-shares[row], kind="stable")[:_MOST_SLIDERS]
            found[name] = replace(
                found[name],
                shares={names[k]: round(float(shares[row, k]), 4) for k in leading},
                loo_error=round(float(fit.loo_error[row]), _DIGITS),
                error=_stored(errors[row], 3),
                coefficients=tuple(map(_stored, coefficients[row])),
            )
        unsampled = {name: value for name, value in start.items() if value != nominal[name]}
        return DesignProfile(
            n_runs=n_runs, outputs=found, sliders=sliders, powers=powers, unsampled=unsampled
        )

    def _sliders(self, shares: FloatArray, start: Mapping[str, float]) -> tuple[Slider, ...]:
        """Choose the inputs that matter most to any output; the first output counts double."""
        weight = np.maximum(2 * shares[0], shares.max(axis=0))
        items = list(self._axes.items())
        ranked = [items[k] for k in np.argsort(-weight, kind="stable") if weight[k] >= _LEAST_SHARE]
        sliders = [
            Slider(name, min(axis.low, start[name]), max(axis.high, start[name]), start[name])
            for name, axis in ranked
            if not axis.is_discrete
        ]
        return tuple(sliders[:_MOST_SLIDERS])

    def _cut(
        self, coefficients: FloatArray, sliders: tuple[Slider, ...], start: Mapping[str, float]
    ) -> tuple[tuple[tuple[int, ...], ...], FloatArray]:
        """Hold all other inputs at `start`, and write what is left in powers of the sliders."""
        if not sliders:
            return (), coefficients[:, :0]
        places = [list(self._axes).index(slider.name) for slider in sliders]
        for place, (name, axis) in enumerate(self._axes.items()):
            if place not in places:
                coefficients = (
                    coefficients * axis(np.array([start[name]]))[self._terms[:, place], 0]
                )
        degrees = self._terms[:, places]
        cube = np.zeros((*[_HIGHEST_DEGREE + 1] * len(sliders), len(coefficients)))
        np.add.at(cube, tuple(degrees.T), coefficients.T)
        nodes = np.linspace(-1, 1, _HIGHEST_DEGREE + 1)
        for slider in sliders:  # each product moves its axis to the end
            values = self._axes[slider.name](np.linspace(slider.low, slider.high, len(nodes)))
            in_powers = np.linalg.solve(np.vander(nodes, increasing=True), values.T)
            cube = np.tensordot(cube, np.triu(in_powers), axes=(0, 1))
        # With each term, a basis has all lower ones.
        powers = tuple(sorted(set(map(tuple, degrees.tolist()))))
        return powers, cube[:, *np.transpose(powers)]


def _terms(axes: list[_Axis], n_runs: int) -> IntArray:
    """Return degrees[term, input]: the fullest basis that the runs pay for, the constant first."""
    n_inputs, room = len(axes), n_runs / _RUNS_PER_TERM
    order = 1
    while order < _HIGHEST_DEGREE and count_terms(n_inputs, order + 1) <= min(room, _MOST_TERMS):
        order += 1
    n_spare = 1.25 * room - count_terms(n_inputs, order)
    alone = min(order + max(int(n_spare // max(n_inputs, 1)), 0), _HIGHEST_DEGREE)
    highest = np.array([len(a.levels) - 1 if a.is_discrete else alone for a in axes], dtype=int)
    unit = np.eye(n_inputs, dtype=np.int64)
    terms = [np.zeros(n_inputs, dtype=np.int64)]
    terms += [degree * unit[k] for k in range(n_inputs) for degree in range(1, highest[k] + 1)]
    for size in range(2, order + 1):
        for factors in combinations_with_replacement(range(n_inputs), size):
            term = unit[list(factors)].sum(axis=0)
            if factors[0] != factors[-1] and (term <= highest).all():
                terms.append(term)
    return np.array(terms)


def _distribution(values: FloatArray) -> OutputProfile:
    ordered = np.sort(values)
    ranks = np.array([0.001, 0.05, 0.95, 0.999]) * len(values) - 0.5
    lowest, q05, q95, highest = np.interp(ranks, np.arange(len(values)), ordered).tolist()
    if lowest == highest:
        lowest, highest = ordered[[0, -1]].tolist()
    edges = np.linspace(lowest, highest, min(_N_BINS, max(round(len(values) ** 0.5), 2)) + 1)
    ends = [*np.searchsorted(ordered, edges[:-1]), np.searchsorted(ordered, highest, "right")]
    counts = tuple(np.diff(ends).tolist())
    return OutputProfile(
        mean=float(values.mean()), q05=q05, q95=q95, lowest=lowest, highest=highest, counts=counts
    )


def _stored(value: float, digits: int = _DIGITS) -> float:
    return float(f"{value:.{digits}g}")
