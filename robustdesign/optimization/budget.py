"""The sizes of a search, and how a budget of model runs is shared among its stages."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from robustdesign.errors import InputError
from robustdesign.models import Model
from robustdesign.models.problem import Problem
from robustdesign.optimization.objectives import Criteria
from robustdesign.optimization.records import Measure, Requirement
from robustdesign.optimization.settings import LEAST_VERIFICATION_SAMPLES, SearchSettings
from robustdesign.uq import Statistic
from robustdesign.uq.sampling import MOST_SAMPLES

_ROBUST_SIZE = (20, 50)  # population and generations
_DETERMINISTIC_SIZE = (40, 100)
_DETERMINISTIC_FRONT = 100  # costs no runs, and 100 points hold 99.5 % of ZDT1's hypervolume
_SLSQP_ITERATIONS = 100
_MOST_VERIFICATION_SAMPLES = 16384
_FAST_VERIFICATION_SAMPLES = 8192
_STEADY_VERIFICATION_SAMPLES = 128  # with 32, a verified std is often 3 % off
_SAMPLES_RANGE = (32, 1024)  # of `advisable_samples`
_SAMPLES_IN_TAIL = 10
_LEAST_DESIGNS = 200  # that a budget should pay for before it pays for more samples
_SPARE_DESIGNS = 12  # to verify in place of those that fail, besides twice the front
_MOST_NOMINAL_RUNS = 1500
_LEAST_NOMINAL_RUNS = 12
# Shares of a budget or, for a slow model, of the runs that the search took
_VERIFICATION_SHARE = 0.15
_NOMINAL_SHARE = 0.05
# What a few gigabytes hold. NSGA-III and SPEA2 keep tables of designs by designs.
_MOST_POPULATION = {"nsga2": 100_000, "nsga3": 10_000, "spea2": 2000}
_MOST_DESIGNS = 20_000_000
_MOST_RESTARTS = 100_000
_MOST_ASKED_NOMINAL_RUNS = 1_000_000
_MOST_VERIFIED_NUMBERS = 2**27  # samples times uncertain inputs


@dataclass(frozen=True)
class VerificationSizes:
    """The sizes of what follows a robust search: verification, and the nominal optimum."""

    front_size: int
    samples: int
    most_designs: int
    """How many designs may be verified, replacements included, besides the nominal optimum."""
    nominal_runs: int
    by_hypervolume: bool = False
    """Whether thinning the front also looks to its hypervolume."""


@dataclass(frozen=True)
class BudgetPlan:
    """The sizes in the settings, with defaults filled in and the budget shared out."""

    model: Model
    settings: SearchSettings
    criteria: Criteria
    runs_per_design: int

    @property
    def population(self) -> int:
        return self.settings.population or self._usual_size[0]

    @property
    def generations(self) -> int | None:
        """None for no limit, where a budget or a stall rule alone is to end the search."""
        settings = self.settings
        if settings.chosen_algorithm == "slsqp":
            return settings.generations or _SLSQP_ITERATIONS
        if settings.chosen_algorithm == "grid" or settings.budget or settings.stall:
            return settings.generations
        return settings.generations or self._usual_size[1]

    @property
    def front_size(self) -> int:
        if self.criteria.n_scores == 1:
            return 1
        least = _DETERMINISTIC_FRONT if self.criteria.deterministic else 0
        return self.settings.front_size or max(self.population, least)

    def check_limits(self, problem: Problem) -> None:
        """Refuse sizes that would exhaust memory, before they have cost a run."""
        settings, algorithm = self.settings, self.settings.chosen_algorithm
        _refuse_above("restarts", settings.restarts, _MOST_RESTARTS)
        if not self.criteria.deterministic:
            most = min(MOST_SAMPLES, _MOST_VERIFIED_NUMBERS // len(problem.uncertain_names))
            samples = settings.verification_samples
            usual = self.model.defaults.verification_samples
            _refuse_above("verification_samples", usual if samples is None else samples, most)
            if algorithm != "grid":
                _refuse_above("nominal_runs", settings.nominal_runs, _MOST_ASKED_NOMINAL_RUNS)
        if algorithm not in _MOST_POPULATION:
            return
        _refuse_above("population", self.population, _MOST_POPULATION["nsga2"])
        if self.criteria.n_scores > 1:
            remedy = f" for {algorithm}, or use nsga2"
            _refuse_above("population", self.population, _MOST_POPULATION[algorithm], remedy)
        n_possible = math.prod(
            variable.n_levels or _MOST_DESIGNS + 1 for variable in problem.variables
        )
        if settings.stall or n_possible <= _MOST_DESIGNS:
            return
        remedy = ", or let stall end the search"
        most_runs = _MOST_DESIGNS * self.runs_per_design
        if self.generations is None:
            _refuse_above("budget", settings.budget, most_runs, remedy)
        elif settings.budget is None or settings.budget > most_runs:
            remedy = f" for a population of {self.population:,}{remedy}"
            _refuse_above("generations", self.generations, _MOST_DESIGNS // self.population, remedy)

    def search_limit(self, n_runs: int, n_grid: int) -> int | None:
        """Return the count of runs at which the search must end, to leave room to verify.

        `n_runs` have been made, and `n_grid` is the size of the grid, if there is one.
        """
        if (budget := self.settings.budget) is None:
            return None
        runs_needed = self.runs_per_design * max(n_grid, 1)
        least, wanted = self._reserve(budget)
        if budget < n_runs + runs_needed + least:
            what = f"the grid of {n_grid:,} designs" if n_grid else "one design"
            checks = f", and checking the result at least {least:,}" if least else ""
            fewer = "" if self.criteria.deterministic else ", or use fewer samples"
            raise InputError(
                f"the budget is {budget:,} model runs, but {what} takes {runs_needed:,}{checks}; "
                f"give at least {n_runs + runs_needed + least:,}{fewer}"
            )
        return max(budget - wanted, n_runs + runs_needed)

    def verification_sizes(self, n_runs: int, n_candidates: int, n_grid: int) -> VerificationSizes:
        """Size verification after a search of `n_runs`, whose front has `n_candidates`."""
        settings = self.settings
        left = sys.maxsize if settings.budget is None else settings.budget - n_runs
        nominal = self._nominal_runs(n_runs, n_grid)
        if settings.nominal_runs is None and settings.budget:
            spare = left - self._reserve(settings.budget)[0] - self.runs_per_design
            nominal = min(nominal, int(_NOMINAL_SHARE * settings.budget), spare)
            nominal *= nominal >= (n_grid or _LEAST_NOMINAL_RUNS)
        left -= nominal and nominal + self.runs_per_design
        size = min(self.front_size, n_candidates + bool(nominal))
        samples = settings.verification_samples
        if samples is None:
            affordable = left // self._n_to_verify(size) - 1
            wanted = self._verification_samples(n_runs // max(size + 1, self._n_to_verify(1)))
            samples = wanted if wanted <= affordable else _power_of_two_below(affordable)
        by_hypervolume = bool(settings.preselected_share)
        if samples == 0:
            return VerificationSizes(size, 0, 0, nominal, by_hypervolume)
        most = min(3 * size + _SPARE_DESIGNS, left // (samples + 1) - 1)
        return VerificationSizes(min(size, most), samples, most, nominal, by_hypervolume)

    @property
    def _usual_size(self) -> tuple[int, int]:
        if self.criteria.deterministic:
            return _DETERMINISTIC_SIZE
        defaults = self.model.defaults
        cheap = self.settings.interpolation_samples and defaults.interpolated_generations
        generations = cheap or defaults.generations or _ROBUST_SIZE[1]
        return defaults.population or _ROBUST_SIZE[0], generations

    def _n_to_verify(self, front_size: int) -> int:
        """Count the front, the nominal optimum and, if there are requirements, replacements."""
        return front_size + 1 + (max(front_size, 4) if self.criteria.requirements else 0)

    def _reserve(self, budget: int) -> tuple[int, int]:
        """Return the least and the wanted number of runs for verification and nominal optimum."""
        samples, nominal = self.settings.verification_samples, self.settings.nominal_runs
        if self.criteria.deterministic:
            return 0, 0
        # A verified design also gets one run at nominal inputs.
        least = 2 * (LEAST_VERIFICATION_SAMPLES + 1 if samples is None else samples + bool(samples))
        n_designs = self._n_to_verify(self.front_size)
        if samples is None:
            ample = n_designs * (self._verification_samples(budget) + 1)
            wanted = max(min(int(_VERIFICATION_SHARE * budget), ample), least)
        else:
            wanted = max(min(n_designs * (samples + bool(samples)), budget // 2), least)
        if nominal is None:
            share = min(int(_NOMINAL_SHARE * budget), _MOST_NOMINAL_RUNS)
            return least, wanted + (share + self.runs_per_design) * (share >= _LEAST_NOMINAL_RUNS)
        nominal = nominal and nominal + self.runs_per_design
        return least + nominal, wanted + nominal

    def _verification_samples(self, search_runs_per_design: int) -> int:
        if self.model.defaults.verification_samples:
            return self.model.defaults.verification_samples
        if self.model.fast:
            return _FAST_VERIFICATION_SAMPLES
        least = 4 * self.runs_per_design
        if self.front_size > 1:
            least = max(min(least, _STEADY_VERIFICATION_SAMPLES), self.runs_per_design)
        share = max(int(_VERIFICATION_SHARE * search_runs_per_design), least)
        return _power_of_two_below(min(share, _MOST_VERIFICATION_SAMPLES))

    def _nominal_runs(self, search_runs: int, n_grid: int) -> int:
        if self.settings.nominal_runs is not None:
            return self.settings.nominal_runs
        if n_grid or self.model.fast:
            return n_grid or _MOST_NOMINAL_RUNS
        return min(max(int(_NOMINAL_SHARE * search_runs), _LEAST_NOMINAL_RUNS), _MOST_NOMINAL_RUNS)


def farthest_tail(measures: Sequence[Measure]) -> float:
    """Return the probability of the rarest tail that is asked about; 1 if none is.

    A user's limit on a mean may be one on a probability.
    """
    shares = [Statistic.parse(m.statistic).percent / 100 for m in measures if m.statistic]
    limits = (m for m in measures if isinstance(m, Requirement) and not m.default)
    shares += [r.limit for r in limits if r.statistic == "mean"]
    return min((min(share, 1 - share) for share in shares if 0 < share < 1), default=1.0)


def advisable_samples(criteria: Criteria, budget: int | None) -> int:
    """Return how many samples a design should get at least.

    Where an expansion fits poorly the samples alone give the statistics, so some must lie in the
    farthest tail that is asked for.
    """
    tail, (least, most) = farthest_tail(criteria.measures), _SAMPLES_RANGE
    samples = max(1 << math.ceil(math.log2(min(_SAMPLES_IN_TAIL / tail, most))), least)
    return samples if budget is None else min(samples, budget // _LEAST_DESIGNS)


def _refuse_above(name: str, value: int | None, most: int, remedy: str = "") -> None:
    if value is not None and value > most:
        raise InputError(
            f"{name} is {value:,}, which would take too much memory; give at most {most:,}{remedy}"
        )


def _power_of_two_below(count: int) -> int:
    """Round down to a power of two, in which Sobol points are most even."""
    return 1 << (max(count, LEAST_VERIFICATION_SAMPLES).bit_length() - 1)
