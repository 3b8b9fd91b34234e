"""Robust design optimization: search, find the nominal optimum, and verify the Pareto front."""

from dataclasses import replace
from functools import partial

import numpy as np

from robustdesign.errors import InputError, ModelError
from robustdesign.execution import Evaluator
from robustdesign.models.problem import Problem
from robustdesign.optimization import findings
from robustdesign.optimization.algorithms import SearchTask, load_algorithm
from robustdesign.optimization.algorithms.grid import grid_designs
from robustdesign.optimization.budget import (
    BudgetPlan,
    VerificationSizes,
    advisable_samples,
    farthest_tail,
)
from robustdesign.optimization.cache import EvaluationCache
from robustdesign.optimization.history import History, reference_point
from robustdesign.optimization.interpolation import InterpolatingEvaluator
from robustdesign.optimization.objectives import Criteria, read_criteria
from robustdesign.optimization.population import REACH_SIGMAS, Population, PopulationEvaluator
from robustdesign.optimization.records import Effort, SearchRecord, Stop
from robustdesign.optimization.search_space import SearchSpace
from robustdesign.optimization.settings import GENETIC, SearchSettings
from robustdesign.optimization.trade_offs import other_trade_off
from robustdesign.optimization.verification import FrontSelector, ParetoFront, Verifier
from robustdesign.progress import Progress, silent
from robustdesign.uq import Estimator
from robustdesign.uq.enumeration import Enumeration
from robustdesign.uq.shared_samples import replicates_of

_PROBES = 5  # random designs tried, after the centre, to learn a model's outputs
_NOMINAL_GENERATIONS = 25
_LEAST_NOMINAL_POPULATION = 6


def optimize(
    problem: Problem, settings: SearchSettings, evaluator: Evaluator, progress: Progress = silent
) -> SearchRecord:
    """Search for the Pareto front of the problem's designs, and verify it on fresh samples.

    To resume, call it again with the same journal in a new evaluator: the seeded search
    is replayed against the stored results. Only `settings.generations` may differ.
    """
    if settings.chosen_algorithm == "surrogate":
        from robustdesign.optimization.surrogate.search import search_on_surrogate

        return search_on_surrogate(problem, settings, evaluator, progress)
    search = _Search(problem, settings, evaluator, progress)
    run_limit = search.plan.search_limit(search.cache.n_runs, len(search.grid))
    history = History(search.evaluate, run_limit)
    stop = load_algorithm(settings.chosen_algorithm)(history, search.task)
    history.finish(stop)
    return search.conclude(history, stop)


class _Search:
    """The stages before and after the algorithm, with the state that they share."""

    def __init__(
        self, problem: Problem, settings: SearchSettings, evaluator: Evaluator, progress: Progress
    ) -> None:
        self.problem, self.settings, self.progress = problem, settings, progress
        self.cache = EvaluationCache(problem, evaluator, evaluator.journal, progress)
        streams = np.random.default_rng(settings.seed).spawn(4)
        sampling_rng, search_rng, self.verification_rng, self.nominal_rng = streams
        self.space = SearchSpace(problem.variables)
        if settings.chosen_algorithm == "slsqp" and self.space.choices:
            name = self.space.variables[min(self.space.choices)].name
            raise InputError(
                f"slsqp follows slopes, and the choice {name} has none; use --algorithm nsga2 or "
                f"grid, or fix it with --set {name}=VALUE and compare the results"
            )
        start, start_warnings = self.space.read(settings.start)
        self.grid, grid_warnings = np.zeros((0, len(problem.variables))), tuple[str, ...]()
        if settings.algorithm == "grid":
            self.grid, grid_warnings = grid_designs(self.space, settings.grid_levels)
        self.criteria = read_criteria(problem, settings, self._output_names)
        self.evaluate, self.plan = self._prepare(self.criteria, sampling_rng)
        self.task = SearchTask(
            space=self.space,
            settings=settings,
            start=self.grid if len(self.grid) else start,
            population=self.plan.population,
            generations=self.plan.generations,
            rng=search_rng,
            report=partial(progress, "Searching"),
        )
        self.warnings = [*self.criteria.warnings, *start_warnings, *grid_warnings]
        self.warnings += findings.idle_settings(settings, self.criteria, self.space, problem)
        if self.evaluate.corners and not self.evaluate.corners.bounded.all():
            self.warnings.append(
                f"Some inputs have no bounds, so min and max reach about {REACH_SIGMAS:g} standard "
                "deviations and are no true extremes; truncate the inputs, or use a quantile."
            )

    def conclude(self, history: History, stop: Stop) -> SearchRecord:
        """Find the nominal optimum, verify the Pareto front, and write the record."""
        searched, search_runs = history.all(), self.cache.n_runs
        self.criteria = history.criteria
        if len(self.grid):
            self.criteria = self.criteria.with_precision_for(searched.values)
        self.cache.store_by_design()

        sizes = self._sizes(searched)
        nominal_criteria = self.criteria.at_nominal() if sizes.nominal_runs else None
        pop, optimum_row = searched, None
        if nominal_criteria:
            pop, optimum_row = self._with_nominal_optimum(nominal_criteria, searched, sizes)
            self.warnings += findings.beaten_by_nominal_optimum(self.criteria, searched, pop)
        nominal_runs = self.cache.n_runs - search_runs
        selection, verifier = self._verified_front(pop, sizes)
        n_sharing = verifier.n_sharing if verifier else 1
        records = findings.RecordBuilder(pop, self.criteria, self.space, self.cache)
        searched_records, optimum = replace(records, pop=searched), None
        if optimum_row is not None:
            check = None
            if verifier and not pop.reasons[optimum_row]:
                (check,) = verifier(pop.take([optimum_row]), lambda done: None)
            optimum = records.verified(optimum_row, check)
            optimum = replace(optimum, dominated=optimum_row in selection.dominated)
        front, discarded, dropped = (
            records.in_order(rows, selection)
            for rows in (selection.front, selection.discarded, selection.dropped)
        )
        failed_checks = {row: selection.checks[row] for row in selection.discarded}
        spans = findings.spans_of(front, self.criteria.objectives)
        search = SearchRecord(
            status="done" if front else "infeasible",
            stop=stop,
            algorithm=self.settings.chosen_algorithm,
            deterministic=self.criteria.deterministic,
            objectives=self.criteria.objectives,
            requirements=self.criteria.requirements,
            n_evaluations=self.cache.n_runs,
            n_failed=self.cache.n_failed,
            n_designs=len(searched),
            effort=self._effort(sizes, search_runs, nominal_runs, n_sharing),
            front=front,
            spans=spans,
            short_front=findings.is_short(front, spans),
            discarded=discarded,
            dropped=dropped,
            least_violating=None if front else records.least_violating(discarded),
            nominal_optimum=optimum,
            nominal_objectives=nominal_criteria.objectives if nominal_criteria and optimum else (),
            ranking=searched_records.ranking(failed_checks) if len(self.grid) else (),
            infeasible_counts=searched_records.infeasible_counts(),
            solver_runs=tuple(history.solver_runs),
            history=tuple(history.generations),
            hypervolume_reference=reference_point(history.criteria, history.hypervolume),
            failures=tuple(self.cache.failures),
            trade_off=other_trade_off(
                self.problem.model,
                self.criteria,
                pop.values[pop.feasible(self.criteria)],
                self.cache.nominal_table(),
            ),
            notes=(),
            warnings=(),
        )
        checks = [selection.checks[row] for row in selection.front if row in selection.checks]
        if every := not self.criteria.deterministic and Enumeration.of(self.problem, sizes.samples):
            checks = []  # no event is unseen
            effort = replace(search.effort, verification_samples=every.n_samples)
            search = replace(search, effort=effort)
        n_simulations = sizes.samples // n_sharing
        unseen = dict.fromkeys(findings.unseen_events(self.criteria, checks, n_simulations))
        warnings = (*self.warnings, *findings.warnings_on(search), *unseen)
        return replace(search, notes=tuple(findings.notes_on(search)), warnings=warnings)

    def _output_names(self) -> tuple[str, ...]:
        """Return the model's outputs; if it declares none, run it until one run succeeds."""
        if not self.cache.outputs:  # whatever the name, settings that cannot work cost no run
            criteria = read_criteria(self.problem, self.settings, lambda: ("OUTPUT",))
            _, plan = self._prepare(criteria, np.random.default_rng(0))
            plan.search_limit(1, len(self.grid))
        tries = np.vstack(
            [self.space.centre(), self.space.latin_hypercube(_PROBES, self.nominal_rng)]
        )
        for design in tries[: self.settings.budget]:
            if not self.cache.outputs:
                self.cache.read_nominal(design[None])
        if not self.cache.outputs:
            raise ModelError(f"the model failed at every design tried; {self.cache.failures[0]}")
        return self.cache.outputs

    def _prepare(
        self, criteria: Criteria, rng: np.random.Generator
    ) -> tuple[PopulationEvaluator, BudgetPlan]:
        estimator = None if criteria.deterministic else self._estimator(criteria, rng)
        n_points = self.settings.interpolation_samples or 0
        evaluate = (
            InterpolatingEvaluator(criteria, self.cache, estimator, n_points)
            if estimator and not estimator.enumeration and 0 < n_points < estimator.n_samples
            else PopulationEvaluator(criteria, self.cache, estimator)
        )
        plan = BudgetPlan(self.problem.model, self.settings, criteria, evaluate.runs_per_design)
        plan.check_limits(self.problem)
        return evaluate, plan

    def _estimator(self, criteria: Criteria, rng: np.random.Generator) -> Estimator:
        settings = self.settings
        build = partial(
            Estimator,
            self.problem,
            method=settings.method or "pce",
            order=settings.order,
            sampling=settings.sampling or "sobol",
            most_sharing=settings.samples_per_simulation or 1,
            rng=rng,
        )
        estimator = build(samples=settings.samples)
        least = 0 if settings.samples else advisable_samples(criteria, settings.budget)
        return (
            estimator
            if estimator.enumeration or estimator.n_samples >= least
            else build(samples=least)
        )

    def _sizes(self, searched: Population) -> VerificationSizes:
        n_best = len(searched.best(self.criteria))
        if not n_best or self.criteria.deterministic:
            return VerificationSizes(self.plan.front_size, 0, 0, 0)
        sizes = self.plan.verification_sizes(self.cache.n_runs, n_best, len(self.grid))
        if not sizes.nominal_runs and self.settings.nominal_runs is None:
            self.warnings.append("The budget leaves no runs for finding the nominal optimum.")
        if sizes.front_size < min(self.plan.front_size, n_best):
            self.warnings.append(
                f"The front is thinned to {sizes.front_size}, as the budget pays for verifying no "
                "more designs; raise it for a fuller front."
            )
        return sizes

    def _with_nominal_optimum(
        self, criteria: Criteria, searched: Population, sizes: VerificationSizes
    ) -> tuple[Population, int | None]:
        """Find the best design at nominal inputs and its row, to compete for the front too."""
        before, n_runs = self.cache.n_runs, sizes.nominal_runs
        history = History(PopulationEvaluator(criteria, self.cache, None), before + n_runs)

        def report(done: int, total: int | None) -> None:
            self.progress("Nominal optimum", self.cache.n_runs - before, n_runs)

        task = replace(
            self.task,
            settings=SearchSettings(),
            generations=None,
            rng=self.nominal_rng,
            report=report,
        )
        if 0 < len(self.grid) <= n_runs:
            load_algorithm("grid")(history, task)
        else:
            # A wide first draw, since the optimum may be a narrow one far from the robust front.
            n_drawn = n_runs // 3
            front = searched.designs[searched.pareto_front(self.criteria, sizes.front_size)]
            start = np.vstack([front, self.space.latin_hypercube(n_drawn, self.nominal_rng)])
            population = max((n_runs - n_drawn) // _NOMINAL_GENERATIONS, _LEAST_NOMINAL_POPULATION)
            load_algorithm("nsga2")(history, replace(task, start=start, population=population))
        if (design := next(iter(history.best_designs()), None)) is None:
            self.warnings.append("No design was found that is feasible at nominal inputs.")
            return searched, None
        if len(rows := np.flatnonzero((searched.designs == design).all(axis=1))):
            return searched, int(rows[0])
        return Population.joined([searched, self.evaluate(design[None])]), len(searched)

    def _verified_front(
        self, pop: Population, sizes: VerificationSizes
    ) -> tuple[ParetoFront, Verifier | None]:
        if not sizes.samples:
            size, by_hypervolume = sizes.front_size, sizes.by_hypervolume
            return ParetoFront(
                pop.pareto_front(self.criteria, size, None, (), by_hypervolume)
            ), None
        # Control variates do nothing for a tail, so each of its samples is simulated.
        most_sharing = self.settings.samples_per_simulation or 1
        most_sharing = most_sharing if farthest_tail(self.criteria.measures) == 1 else 1
        replicates = Enumeration.of(self.problem, sizes.samples) or replicates_of(
            self.problem, sizes.samples, most_sharing, self.verification_rng
        )
        verifier = Verifier(self.criteria, self.cache, replicates)
        report = partial(self.progress, "Verifying")
        selection = FrontSelector(pop, verifier, sizes, report).select()
        self.cache.read_nominal(pop.designs[sorted(selection.front + selection.dropped)])
        return selection, verifier

    def _effort(
        self, sizes: VerificationSizes, search_runs: int, nominal_runs: int, n_sharing: int
    ) -> Effort:
        estimator = self.evaluate.estimator
        genetic = self.settings.chosen_algorithm in GENETIC
        return Effort(
            population=self.plan.population if genetic else None,
            generations=self.plan.generations,
            method=estimator.method if estimator else None,
            order=estimator.order if estimator else None,
            samples=estimator.n_samples if estimator else 0,
            interpolation_samples=self.evaluate.n_points,
            verification_samples=sizes.samples,
            samples_per_simulation=n_sharing,
            search_runs=search_runs,
            verification_runs=self.cache.n_runs - search_runs - nominal_runs,
            nominal_runs=nominal_runs,
        )
