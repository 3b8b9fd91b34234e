"""What the built-in cases share: space files, inputs, outputs, checks of data, kernels' tables."""

from collections.abc import Callable, Mapping

import numpy as np

from robustdesign.arrays import Batch, FloatArray, Row
from robustdesign.errors import InputError
from robustdesign.kernels import inlined
from robustdesign.kernels.lanes import Lanes, load
from robustdesign.models import Domain, Input, Output
from robustdesign.models.case import NON_NEGATIVE
from robustdesign.models.catalog import shipped_folder
from robustdesign.spaces import (
    DesignSpace,
    Parameter,
    StochasticSpace,
    read_design_space,
    read_stochastic_space,
)
from robustdesign.timeseries import GenerationProfile
from robustdesign.timeseries.series import Technology

# Half-widths, as shares, for the error of a year's data; docs/years.md gives the reasons.
SUN_ERROR = 0.05  # a standard deviation of 2.9 %, the bias of Solargis' irradiance at 235 sites
METER_ERROR = 0.02  # our assumption for a load that a billing meter recorded

_WORDS = {"pv": "PV output", "wind": "wind power"}


def shipped_spaces(case_name: str) -> tuple[DesignSpace, StochasticSpace]:
    """Read the two space files of a built-in case."""
    folder = shipped_folder(case_name)
    design = read_design_space(folder / "design_space.csv")
    return design, read_stochastic_space(folder / "stochastic_space.csv")


def listed_inputs(design: DesignSpace, domains: Mapping[str, Domain]) -> tuple[Input, ...]:
    """Declare what a design space lists; an input without a domain is any number from 0 up."""
    return tuple(
        Input(e.name, e.unit, e.description, domains.get(e.name, NON_NEGATIVE))
        for e in design.entries
    )


def unread_inputs(read: Callable[[Batch], object], design: DesignSpace) -> tuple[str, ...]:
    """Name the inputs that `read` does not look up: a model's `accounting_inputs`."""

    class Lookups(dict[str, FloatArray]):
        def __missing__(self, name: str) -> FloatArray:
            return self.setdefault(name, np.full(1, 0.5))  # no divisor of a case is then 0

    read(seen := Lookups())
    return tuple(name for name in design.names if name not in seen)


def bounds(design: DesignSpace, name: str) -> tuple[float, float]:
    """Return the least and greatest nominal value of an input."""
    entry = design[name]
    if isinstance(entry, Parameter):
        return float(entry.value), float(entry.value)
    return entry.lower, entry.upper


def cost_outputs(**descriptions: str) -> tuple[Output, ...]:
    """Declare the annual cost and its parts, as `finance.with_total` returns them."""
    parts = (
        Output(f"cost_{name}", "EUR/a", description, breakdown="Annual cost")
        for name, description in descriptions.items()
    )
    return (Output("annual_cost", "EUR/a", "Annual cost"), *parts)


def require_technology(generation: GenerationProfile, wanted: Technology, case_name: str) -> None:
    """Refuse PV output where a case needs wind power, and the reverse."""
    # The reader knows unlabelled PV by its nights, so a series left unnamed has output at night.
    found = generation.technology or "wind"
    if found != wanted:
        raise InputError(
            f"{generation.source.name} seems to hold {_WORDS[found]}, but {case_name} needs "
            f"{_WORDS[wanted]}; give such a series or use --weather. If it is {_WORDS[wanted]} "
            f"after all, say so with --generation 'FILE[{wanted}]'"
        )


@inlined
def four_rows(table: FloatArray, at: int) -> tuple[Lanes, ...]:
    """Load rows of a kernel's table as a tuple, which numba cannot build in a loop."""
    return load(table, at), load(table, at + 1), load(table, at + 2), load(table, at + 3)


@inlined
def eight_rows(table: FloatArray, at: int) -> tuple[Lanes, ...]:
    """Load twice as many."""
    return four_rows(table, at) + four_rows(table, at + 4)


def as_batch(row: Row) -> Batch:
    """Make a batch of one row."""
    return {name: np.array([value], dtype=float) for name, value in row.items()}
