"""Rational approximations of implicit component curves, which a kernel evaluates quickly."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from robustdesign.arrays import FloatArray
from robustdesign.kernels import inlined
from robustdesign.kernels.lanes import Lanes, broadcast, polynomial

ArrayFunction: TypeAlias = Callable[[FloatArray], FloatArray]
RationalFit: TypeAlias = tuple[tuple[float, ...], tuple[float, ...]]
"""y / x as a ratio of two polynomials in x, which follows a logarithm at either end closely."""
RationalOnLanes: TypeAlias = tuple[tuple[Lanes, ...], tuple[Lanes, ...]]

_HALVINGS = 52  # the bits of a float
_N_NODES = 200
_N_REWEIGHTINGS = 5
_BEYOND_FULL = 1.05  # about where a stack's curve has its upper singularity


def bisect(
    rising: ArrayFunction, target: FloatArray | float, upper: FloatArray | float
) -> FloatArray:
    """Find by bisection where, between 0 and `upper`, a function first rises above the target.

    scipy's root finders would do, but importing them takes longer than all the fits together.
    """
    root, step = np.zeros(np.broadcast(target, upper).shape), upper
    for _ in range(_HALVINGS):
        step = step / 2
        root = np.where(rising(root + step) <= target, root + step, root)
    return root


def fit_curve(relation: ArrayFunction, lowest: float, degree: int) -> RationalFit:
    """Fit y = relation(x) for x from `lowest` to 1, by reweighted linear least squares."""
    # Nodes crowd at both ends, where the curve bends.
    ends = np.log([lowest / (_BEYOND_FULL - lowest), 1 / (_BEYOND_FULL - 1)])
    logits = np.interp(np.polynomial.chebyshev.chebpts2(_N_NODES), [-1, 1], ends)
    x = _BEYOND_FULL / (1 + np.exp(-logits))
    ratio = relation(x) / x
    powers = np.vander(x, degree + 1, increasing=True)
    terms = np.hstack([powers, -ratio[:, None] * powers[:, 1:]])
    weight = 1 / (x + np.sqrt(lowest)) ** degree
    for _ in range(_N_REWEIGHTINGS):
        weighted = terms * weight[:, None]
        scale = np.linalg.norm(weighted, axis=0)
        solution = np.linalg.lstsq(weighted / scale, ratio * weight)[0] / scale
        numerator, denominator = solution[: degree + 1], np.append(1.0, solution[degree + 1 :])
        weight = 1 / (powers @ denominator)
    return tuple(numerator.tolist()), tuple(denominator.tolist())


@inlined
def stretched(terms: tuple[float, ...], factor: Lanes) -> tuple[Lanes, ...]:
    """Turn a polynomial of degree 6 in x into one in x / factor."""
    square = factor * factor
    cube = square * factor
    low = (broadcast(terms[0]), terms[1] * factor, terms[2] * square, terms[3] * cube)
    return (*low, terms[4] * cube * factor, terms[5] * cube * square, terms[6] * cube * cube)


@inlined
def ratio_on(curve: RationalFit | RationalOnLanes, x: Lanes) -> Lanes:
    """Return y / x, within the range that was fitted."""
    return polynomial(curve[0], x) / polynomial(curve[1], x)
