"""The settings of a search, and their validation."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypeAlias, get_args

from robustdesign.errors import InputError, unknown_name
from robustdesign.uq.sampling import LEAST_SAMPLES, Sampling, is_whole

Algorithm: TypeAlias = Literal["nsga2", "nsga3", "spea2", "grid", "slsqp", "surrogate"]
Method: TypeAlias = Literal["pce", "sparse", "mc"]
RunColumns: TypeAlias = dict[str, tuple[float | None, ...]]
"""Model runs by column, with words as their codes and None where a run gave no number."""

LEAST_VERIFICATION_SAMPLES = 32  # fewer give no usable interval

_LEAST_INTERPOLATION_SAMPLES = 8
GENETIC = ("nsga2", "nsga3", "spea2")
_USED_BY = {
    "population": GENETIC,
    "generations": (*GENETIC, "slsqp"),
    "stall": GENETIC,
    "stall_tolerance": GENETIC,
    "crossover_probability": GENETIC,
    "crossover_eta": GENETIC,
    "mutation_probability": GENETIC,
    "mutation_eta": GENETIC,
    "differential_share": GENETIC,
    "preselected_share": GENETIC,
    "interpolation_samples": GENETIC,
    "start": (*GENETIC, "slsqp", "surrogate"),
    "restarts": ("slsqp",),
    "eps": ("slsqp",),
    "grid_levels": ("grid",),
    "reuse": ("surrogate",),
    **dict.fromkeys(
        ("method", "order", "samples", "sampling", "samples_per_simulation", "nominal_runs"),
        (*GENETIC, "slsqp", "grid"),
    ),
}
DIRECT_ONLY = tuple(name for name, users in _USED_BY.items() if "surrogate" not in users)
"""The settings that only a direct search takes."""

_LEAST_COUNT = {
    "population": 2,
    "generations": 1,
    "budget": 1,
    "stall": 1,
    "restarts": 0,
    "grid_levels": 2,
    "order": 1,
    "samples": LEAST_SAMPLES,
    "interpolation_samples": 0,
    "samples_per_simulation": 1,
    "front_size": 1,
    "verification_samples": 0,
    "nominal_runs": 0,
    "seed": 0,
}
_RANGE = {
    "equality_tolerance": (1e-12, 1.0),
    "stall_tolerance": (0.0, 1.0),
    "crossover_probability": (0.0, 1.0),
    "crossover_eta": (0.0, 1000.0),
    "mutation_probability": (0.0, 1.0),
    "mutation_eta": (0.0, 1000.0),
    "differential_share": (0.0, 0.9),
    "preselected_share": (0.0, 0.9),
    "eps": (1e-12, 0.5),
}


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """The settings of `optimize`. None leaves a choice to the case, or else to the framework."""

    minimize: tuple[str, ...] = ()
    """Such as "mean:lcoh" or "q95:lcoh"; a bare output is its value at nominal inputs."""
    maximize: tuple[str, ...] = ()
    require: tuple[str, ...] = ()
    """Such as "q95:shortfall<=0.01"."""
    equality_tolerance: float | None = None
    weights: tuple[float, ...] = ()
    """One for each objective, those to minimise first; the search then minimises their sum."""
    deterministic: bool = False
    algorithm: Algorithm | None = None
    """By default slsqp if there are weights, else nsga2."""
    population: int | None = None
    generations: int | None = None
    """Counting the first; for slsqp, the most iterations from each starting point."""
    budget: int | None = None
    """The most model runs in all: search, verification and nominal optimum."""
    stall: int | None = None
    """Stop once this many generations together add less hypervolume than `stall_tolerance`."""
    stall_tolerance: float | None = None
    reuse: RunColumns | None = None
    """Earlier runs of the model, for the surrogate. They do not count towards the budget."""
    crossover_probability: float | None = None
    crossover_eta: float | None = None
    mutation_probability: float | None = None
    """For each variable of a child."""
    mutation_eta: float | None = None
    differential_share: float | None = None
    """The share of children made by steps that follow ridges, and not by crossover."""
    preselected_share: float | None = None
    """The share of a generation that a response surface may choose; None is 0."""
    start: tuple[dict[str, float | str], ...] = ()
    """Designs to begin with. Each names every design variable; other names are ignored."""
    restarts: int | None = None
    eps: float | None = None
    """The step of slsqp's differences, as a share of each variable's range."""
    grid_levels: int | None = None
    """The values that a grid gives a variable that has no step."""
    method: Method | None = None
    order: int | None = None
    samples: int | None = None
    sampling: Sampling | None = None
    interpolation_samples: int | None = None
    """The samples at which most designs are run; the others are interpolated. 0 or None: all."""
    samples_per_simulation: int | None = None
    """The most samples that differ only in the model's `accounting_inputs`; None is 1."""
    front_size: int | None = None
    verification_samples: int | None = None
    """For each design of the front; 0 skips verification."""
    nominal_runs: int | None = None
    """The most runs spent on finding the nominal optimum; 0 skips it."""
    seed: int = 0

    def __post_init__(self) -> None:
        self._check_names()
        self._check_numbers()
        self._check_effect()

    @property
    def chosen_algorithm(self) -> Algorithm:
        """The algorithm, with its default filled in."""
        if self.algorithm is None and self.reuse is not None:
            return "surrogate"
        return self.algorithm or ("slsqp" if self.weights else "nsga2")

    def _check_names(self) -> None:
        for name in ("minimize", "maximize", "require"):
            if isinstance(text := getattr(self, name), str):
                raise InputError(f"{name} is the text {text!r}; give a list, such as [{text!r}]")
        for name, kind in (("algorithm", Algorithm), ("method", Method), ("sampling", Sampling)):
            if (value := getattr(self, name)) not in (None, *get_args(kind)):
                raise InputError(unknown_name(name, str(value), get_args(kind)))

    def _check_numbers(self) -> None:
        for name, least in _LEAST_COUNT.items():
            value = getattr(self, name)
            if value is not None and not (is_whole(value) and value >= least):
                raise InputError(f"{name} is {value!r}; give a whole number, at least {least}")
        for name, (low, high) in _RANGE.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
                raise InputError(f"{name} is {value!r}; give a number from {low:g} to {high:g}")
        if 0 < (self.verification_samples or 0) < LEAST_VERIFICATION_SAMPLES:
            raise InputError(
                f"verification_samples is {self.verification_samples}; give at least "
                f"{LEAST_VERIFICATION_SAMPLES}, or 0 to skip verification"
            )
        if 0 < (self.interpolation_samples or 0) < _LEAST_INTERPOLATION_SAMPLES:
            raise InputError(
                f"interpolation_samples is {self.interpolation_samples}; give at least "
                f"{_LEAST_INTERPOLATION_SAMPLES}, or 0 to run every design at all samples"
            )
        if self.weights and not (
            all(0 <= weight < math.inf for weight in self.weights) and any(self.weights)
        ):
            raise InputError(
                f"the weights are {', '.join(map(str, self.weights))}; give numbers that are at "
                "least 0 and not all 0 (an objective to maximise is subtracted for you)"
            )

    def _check_effect(self) -> None:
        for name, users in _USED_BY.items():
            if getattr(self, name) not in (None, ()) and self.chosen_algorithm not in users:
                raise InputError(
                    f"{name} has no effect with the algorithm {self.chosen_algorithm}; "
                    f"leave it out, or choose {' or '.join(users)}"
                )
        if self.chosen_algorithm == "surrogate" and self.budget is None:
            raise InputError(
                "the algorithm surrogate needs a budget of model runs; give one, such as "
                "--budget 300"
            )
        if self.equality_tolerance is not None and not any("==" in str(r) for r in self.require):
            raise InputError(
                "equality_tolerance has no effect without an equality; leave it out, or require "
                "one, such as mean:supply==100"
            )
        if self.stall_tolerance is not None and self.stall is None:
            raise InputError("stall_tolerance has no effect without stall; give both or neither")
        if self.order is not None and self.method == "mc":
            raise InputError("order has no effect with the method mc; leave it out, or use pce")
