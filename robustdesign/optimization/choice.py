"""What the user left open: the algorithm and samples that suit a budget, and how to save runs.

The choice is written into the settings before they are stored, so that a stored run goes on with
the algorithm and the sizes that it began with.
"""

import math
from dataclasses import replace

import numpy as np

from robustdesign.models.problem import Problem
from robustdesign.optimization.budget import BudgetPlan, advisable_samples, farthest_tail
from robustdesign.optimization.objectives import Criteria, read_criteria
from robustdesign.optimization.settings import DIRECT_ONLY, GENETIC, SearchSettings
from robustdesign.uq import Estimator
from robustdesign.uq.shared_samples import obstacle_to_sharing

# Below these budgets a direct search has under 20 generations of its usual population, even with
# the fewest samples.
_STARVED_ROBUST, _STARVED_DETERMINISTIC = 8000, 800
_LEAST_SAMPLES = 16
_INTERPOLATION_SAMPLES = 16  # on the built-in cases, they give a mean to about 0.1 % of the std
_PRESELECTED_SHARES = (0.4, 0.6)  # a tenth for each variable, since chance finds less among many
_SAMPLES_PER_SIMULATION = 4  # with 8, verified means of the built-in cases are less accurate
_LEAST_TO_PRESELECT = 3  # variables; the children alone cover a plane well enough
_WANTED_GENERATIONS = 25
_SEARCH_SHARE = 0.8  # of the runs; the rest verify
_SLSQP_DESIGNS = 100  # for each variable, over all starts


def with_choices(problem: Problem, settings: SearchSettings) -> SearchSettings:
    """Return the settings that a new search stores."""
    if settings.budget or not (problem.model.fast and settings.chosen_algorithm in GENETIC):
        return _suited_to_budget(problem, settings)
    if (criteria := _criteria(problem, settings)).deterministic:
        return settings
    # A user's tail keeps all its simulations. The case's own were tried with fewer.
    asked = [measure for measure in criteria.measures if not getattr(measure, "default", False)]
    can_share = farthest_tail(asked) == 1 and not obstacle_to_sharing(problem)
    if settings.samples_per_simulation is None and can_share:
        settings = replace(settings, samples_per_simulation=_SAMPLES_PER_SIMULATION)
    if settings.preselected_share is None and len(problem.variables) >= _LEAST_TO_PRESELECT:
        share = float(np.clip(len(problem.variables) / 10, *_PRESELECTED_SHARES))
        settings = replace(settings, preselected_share=share)
    samples = settings.samples or problem.model.defaults.search_samples or 0
    pays = samples >= 8 * _INTERPOLATION_SAMPLES and settings.verification_samples != 0
    if settings.interpolation_samples is None and pays:
        settings = replace(settings, interpolation_samples=_INTERPOLATION_SAMPLES)
    return settings


def _suited_to_budget(problem: Problem, settings: SearchSettings) -> SearchSettings:
    """Choose the surrogate where a direct search would starve, or else give that fewer samples."""
    if settings.reuse is not None:
        return replace(settings, algorithm="surrogate")
    if settings.budget is None or settings.algorithm in ("surrogate", "grid"):
        return settings
    criteria = _criteria(problem, settings)
    if settings.algorithm is None and _would_starve(problem, settings, criteria):
        return replace(settings, algorithm="surrogate")
    if criteria.deterministic or settings.samples or settings.order:
        return settings
    usual = _runs_per_design(problem, settings, criteria)
    population = BudgetPlan(problem.model, settings, criteria, usual).population
    n_designs = population * (settings.generations or _WANTED_GENERATIONS)
    affordable = max(int(_SEARCH_SHARE * settings.budget / n_designs), _LEAST_SAMPLES)
    samples = 1 << (affordable.bit_length() - 1)  # in which Sobol points are most even
    if affordable >= usual:
        return settings
    if samples >= 2 * (len(problem.uncertain_names) + 1) or settings.method in ("mc", "sparse"):
        return replace(settings, samples=samples)
    if settings.method is None:  # too few even for a plane
        return replace(settings, samples=samples, method="mc")
    return replace(settings, samples=min(2 * (len(problem.uncertain_names) + 1), usual))


def expected_runs(problem: Problem, settings: SearchSettings) -> int:
    """Return roughly how many model runs a direct search without a budget takes."""
    criteria = _criteria(problem, settings)
    each = _runs_per_design(problem, settings, criteria)
    plan = BudgetPlan(problem.model, settings, criteria, each)
    if settings.algorithm == "grid":
        n_designs = math.prod(v.n_levels or settings.grid_levels or 1 for v in problem.variables)
    elif settings.chosen_algorithm == "slsqp":
        n_designs = _SLSQP_DESIGNS * len(problem.variables)
    else:
        generations = plan.generations or _WANTED_GENERATIONS + (settings.stall or 0)
        n_designs = int(min(plan.population * generations, _n_possible(problem)))
    return round(n_designs * each / (1.0 if criteria.deterministic else _SEARCH_SHARE))


def _criteria(problem: Problem, settings: SearchSettings) -> Criteria:
    """No choice depends on the name of an output that the model has yet to show."""
    declared = tuple(output.name for output in problem.model.outputs)
    return read_criteria(problem, settings, lambda: declared or ("OUTPUT",))


def _would_starve(problem: Problem, settings: SearchSettings, criteria: Criteria) -> bool:
    assert settings.budget is not None
    if any(getattr(settings, name) is not None for name in DIRECT_ONLY):
        return False
    each = _runs_per_design(problem, settings, criteria)
    enough = _STARVED_DETERMINISTIC * min(each, _STARVED_ROBUST / _STARVED_DETERMINISTIC)
    return settings.budget < min(enough, _n_possible(problem) * each / _SEARCH_SHARE)


def _n_possible(problem: Problem) -> float:
    return math.prod(variable.n_levels or math.inf for variable in problem.variables)


def _runs_per_design(problem: Problem, settings: SearchSettings, criteria: Criteria) -> int:
    if criteria.deterministic:
        return 1
    estimator = Estimator(
        problem,
        method=settings.method or "pce",
        order=settings.order,
        samples=settings.samples,
        rng=np.random.default_rng(0),
    )
    if settings.samples or estimator.enumeration:
        return estimator.n_samples
    return max(estimator.n_samples, advisable_samples(criteria, settings.budget))
