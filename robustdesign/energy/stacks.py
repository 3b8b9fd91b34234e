"""PEM electrolyzer, fuel cell and compressor: hydrogen against power, the same for every size."""

import math
from typing import NamedTuple

import numpy as np

from robustdesign.arrays import FloatArray
from robustdesign.energy.curves import (
    ArrayFunction,
    RationalFit,
    RationalOnLanes,
    bisect,
    fit_curve,
    ratio_on,
    stretched,
)
from robustdesign.kernels import inlined
from robustdesign.kernels.lanes import Lanes, Mask, any_lane, maximum, minimum, where

HYDROGEN_KWH_PER_KG = 33.33  # lower heating value
USABLE_TANK_KG_PER_KWH = 0.95 / HYDROGEN_KWH_PER_KG  # the rest stays in as cushion gas
MINIMUM_LOAD = 0.01  # a stack runs only above this share of its size

_FARADAY_C_PER_MOL = 96485.0
_GAS_J_PER_MOL_K = 8.3143
_STACK_K = 353.0
_ABOVE_STANDARD_K = _STACK_K - 298.15
_KG_PER_AMPERE_HOUR = 2.02e-3 * 3600 / (2 * _FARADAY_C_PER_MOL)
_TINY_KW = 1e-40  # keeps a size of 0 out of a denominator, and its sixth power finite
_LEAST_FITTED_FLOW = 1e-4  # share of full flow; a fuelling station has no minimum load


def _compressor_kwh_per_kg() -> float:
    """Polytropic compression of the stack's hydrogen from 20 to 440 bar."""
    exponent, efficiency, hydrogen_kj_per_kg_k = 1.609, 0.85, 4.124
    power = (exponent - 1) / exponent
    work_kj = hydrogen_kj_per_kg_k * _STACK_K / power * (math.pow(440 / 20, power) - 1)
    return work_kj / efficiency / 3600


COMPRESSOR_KWH_PER_KG = _compressor_kwh_per_kg()


def _membrane_siemens_per_cm(water_content: float) -> float:
    return (0.005139 * water_content - 0.00326) * math.exp(1268 * (1 / 303 - 1 / _STACK_K))


def electrolyzer_cell_v(current_a: FloatArray) -> FloatArray:
    """Return the voltage of a cell of 100 cm², after Saeed and Warkozek (2015)."""
    a_per_cm2 = current_a / 100
    thermal_v = _GAS_J_PER_MOL_K * _STACK_K / _FARADAY_C_PER_MOL
    reversible_v = 1.48 - 0.85e-3 * _ABOVE_STANDARD_K
    activation_v = thermal_v / 0.6 * np.log(a_per_cm2 / 1e-4)
    ohmic_v = a_per_cm2 * 0.005 / _membrane_siemens_per_cm(14.003)
    concentration_v = -thermal_v / 2 * np.log1p(-a_per_cm2 / 2)
    return np.asarray(reversible_v + activation_v + ohmic_v + concentration_v)


def fuel_cell_v(current_a: FloatArray) -> FloatArray:
    """Return the voltage of a cell of 232 cm², after Murugesan and Senniappan (2013)."""
    a_per_cm2 = current_a / 232
    oxygen = 3 / (5.08e6 * math.exp(498 / _STACK_K))  # RHEIA's sign; others write exp(-498 / T)
    nernst_v = 1.229 - 0.85e-3 * _ABOVE_STANDARD_K + 4.31e-5 * _STACK_K * math.log(3 * math.sqrt(3))
    per_kelvin_v = 0.00354 + 7.6e-5 * math.log(oxygen) - 1.93e-4 * np.log(current_a)
    activation_v = 0.948 - per_kelvin_v * _STACK_K
    ohmic_v = a_per_cm2 * 0.0178 / _membrane_siemens_per_cm(23)
    concentration_v = -0.016 * np.log1p(-a_per_cm2 / 1.5)
    return np.asarray(nernst_v - activation_v - ohmic_v - concentration_v)


class Stack(NamedTuple):
    """A stack of 1 kW. Power includes that of a compressor, if it has one."""

    least_kw: float
    full_kw: float
    least_kg_per_h: float
    full_kg_per_h: float
    kg_per_kwh: RationalFit
    """Against the share of full power."""
    kwh_per_kg: RationalFit
    """Against the share of full flow."""


def _fit_stack(
    cell_v: ArrayFunction, cell_kw: float, most_a: float, compressor_kwh_per_kg: float = 0.0
) -> Stack:
    def own_kw(kg_per_h: FloatArray) -> FloatArray:
        current_a = kg_per_h * cell_kw / _KG_PER_AMPERE_HOUR
        return current_a * cell_v(current_a) / 1000 / cell_kw

    def kw(kg_per_h: FloatArray) -> FloatArray:
        return own_kw(kg_per_h) + compressor_kwh_per_kg * kg_per_h

    most_kg = most_a * _KG_PER_AMPERE_HOUR / cell_kw
    flows = bisect(own_kw, np.array([MINIMUM_LOAD, 1.0]), most_kg)
    least_kg, full_kg = flows.tolist()
    least_kw, full_kw = (compressor_kwh_per_kg * flows + [MINIMUM_LOAD, 1.0]).tolist()
    forward = fit_curve(lambda x: bisect(kw, x * full_kw, most_kg) / full_kw, MINIMUM_LOAD, 6)
    inverse = fit_curve(lambda x: kw(x * full_kg) / full_kg, _LEAST_FITTED_FLOW, 8)
    return Stack(least_kw, full_kw, least_kg, full_kg, forward, inverse)


ELECTROLYZER = _fit_stack(electrolyzer_cell_v, cell_kw=0.4, most_a=200)
COMPRESSING_ELECTROLYZER = _fit_stack(electrolyzer_cell_v, 0.4, 200, COMPRESSOR_KWH_PER_KG)
FUEL_CELL = _fit_stack(fuel_cell_v, cell_kw=1 / 7, most_a=300)


class SizedStack(NamedTuple):
    """A stack at the size of each lane. A kernel makes it once, to spare each hour a division."""

    per_kw: Stack
    least_kw: Lanes
    full_kw: Lanes
    least_kg: Lanes
    full_kg: Lanes
    kg_per_kwh: RationalOnLanes
    """Against the power itself."""
    per_full_kg: Lanes


@inlined
def sized(stack: Stack, size_kw: Lanes) -> SizedStack:
    """Scale a stack of 1 kW."""
    least_kw, full_kw = size_kw * stack.least_kw, size_kw * stack.full_kw
    least_kg, full_kg = size_kw * stack.least_kg_per_h, size_kw * stack.full_kg_per_h
    per_full_kw, per_full_kg = 1 / maximum(full_kw, _TINY_KW), 1 / maximum(full_kg, _TINY_KW)
    above, below = stack.kg_per_kwh
    curve = stretched(above, per_full_kw), stretched(below, per_full_kw)
    return SizedStack(stack, least_kw, full_kw, least_kg, full_kg, curve, per_full_kg)


@inlined
def flow_kg(stack: SizedStack, power_kw: Lanes) -> Lanes:
    """Return the hydrogen of an hour at up to full power; below minimum load, only roughly."""
    return power_kw * ratio_on(stack.kg_per_kwh, power_kw)


@inlined
def power_kw(stack: SizedStack, kg: Lanes) -> Lanes:
    """Return the power that goes with an hour's hydrogen, up to full flow."""
    return kg * ratio_on(stack.per_kw.kwh_per_kg, kg * stack.per_full_kg)


@inlined
def can_run(stack: SizedStack, wanted_kw: Lanes, most_kg: Lanes) -> Mask:
    """Say where both the power and the tank allow more than minimum load."""
    return (wanted_kw > stack.least_kw) & (most_kg > stack.least_kg)


@inlined
def run_on_tank(stack: SizedStack, wanted_kw: Lanes, most_kg: Lanes) -> tuple[Lanes, Lanes]:
    """Follow a power for an hour, as far as size and tank allow; return the kW and the kg."""
    runs, kw = can_run(stack, wanted_kw, most_kg), minimum(wanted_kw, stack.full_kw)
    # Masked last, so that the curve need not wait for the tank.
    kw, kg = where(runs, kw, 0.0), where(runs, flow_kg(stack, kw), 0.0)
    is_limited = kg > most_kg
    if any_lane(is_limited):
        kw = where(is_limited, minimum(power_kw(stack, most_kg), kw), kw)
        kg = minimum(kg, most_kg)
    return kw, kg


@inlined
def add_to_log(log: tuple[Lanes, Lanes, Lanes], kw: Lanes, kg: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Add an hour to a stack's operating hours, peak power and hydrogen."""
    hours, peak_kw, total_kg = log
    return hours + where(kw > 0, 1.0, 0.0), maximum(peak_kw, kw), total_kg + kg
