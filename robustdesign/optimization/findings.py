"""The findings of a search: records of its designs, and notes and warnings for the user."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robustdesign.arrays import FloatArray
from robustdesign.models.problem import Problem
from robustdesign.optimization.cache import EvaluationCache, finite
from robustdesign.optimization.objectives import Criteria
from robustdesign.optimization.pareto import score_scale
from robustdesign.optimization.population import ORIGINS, Population
from robustdesign.optimization.records import (
    Candidate,
    Objective,
    Requirement,
    SearchRecord,
    Verdict,
    VerifiedDesign,
)
from robustdesign.optimization.search_space import SearchSpace
from robustdesign.optimization.settings import SearchSettings
from robustdesign.optimization.verification import ParetoFront, Verification
from robustdesign.uq import Statistic, unseen_caveat
from robustdesign.uq.shared_samples import obstacle_to_sharing
from robustdesign.uq.statistics import EXTREMES, SPREADS

_SHORT_SPAN = 0.03  # less than cost data is ever known to
_SLIGHT_SPAN = 0.01
_STILL_RISING = 0.01  # of the hypervolume, in the last tenth of the generations
_OUTDONE = 0.01  # of a score
_FEW_GENERATIONS = 5
_ROBUST_ONLY = (
    "interpolation_samples",
    "method",
    "order",
    "samples",
    "sampling",
    "samples_per_simulation",
    "verification_samples",
    "nominal_runs",
)
_OPERATORS = ("crossover_probability", "mutation_probability", "differential_share")


@dataclass(frozen=True)
class RecordBuilder:
    """Turns rows of a population into the records that users read."""

    pop: Population
    criteria: Criteria
    space: SearchSpace
    cache: EvaluationCache

    def candidate(self, row: int) -> Candidate:
        values = self.pop.values[row]
        unusable: tuple[str, ...] = self.pop.reasons[row]
        objectives, requirements = self._by_key(values)
        return Candidate(
            design=self.space.named(self.pop.designs[row]),
            objectives=objectives,
            requirements=requirements,
            weighted_sum=(
                finite(self.criteria.scores(values[None])[0, 0]) if self.criteria.weighted else None
            ),
            violation=None if unusable else finite(self.criteria.violation(values[None])[0]),
            reasons=unusable or self._broken(values),
        )

    def verified(self, row: int, check: Verification | None) -> VerifiedDesign:
        """Describe a design with its verification, of which a deterministic search needs none."""
        candidate, measures = self.candidate(row), self.criteria.measures
        origins = zip(measures, self.pop.origins[row].tolist(), strict=True)
        errors = zip(measures, self.pop.loo_errors[row].tolist(), strict=True)
        record = VerifiedDesign(
            **vars(candidate),
            verdict="unverified",
            sources={} if self.pop.reasons[row] else {m.key: ORIGINS[k] for m, k in origins},
            loo_errors={m.output: error for m, error in errors if np.isfinite(error)},
            nominal=self.cache.nominal_outputs(self.pop.designs[row]),
        )
        if check is None:
            if not self.criteria.deterministic:
                return replace(record, verdict="fails") if self.pop.reasons[row] else record
            values = self.pop.values[row]
            verdict: Verdict = "fails" if candidate.reasons else "holds"
            check = Verification(verdict, values, values, values, reasons=self.pop.reasons[row])
        objectives, requirements = self._by_key(check.values)
        bounds = zip(measures, check.low.tolist(), check.high.tolist(), strict=True)
        return replace(
            record,
            verdict=check.verdict,
            verified=objectives,
            verified_requirements=requirements,
            intervals={
                measure.key: (low, high)
                for measure, low, high in bounds
                if measure.statistic not in (None, *EXTREMES) and not check.reasons
            },
            disagreements=check.disagreements,
            profile=check.profile,
            violation=(
                None if check.reasons else finite(self.criteria.violation(check.values[None])[0])
            ),
            reasons=check.reasons or self._broken(check.values),
        )

    def in_order(self, rows: list[int], front: ParetoFront) -> tuple[VerifiedDesign, ...]:
        """Describe the rows by rank, but never a dominated one first: most users build that."""
        rows = self.ranked(rows)
        first = [row for row in rows if row not in front.dominated][:1]
        return tuple(
            replace(self.verified(row, front.checks.get(row)), dominated=row in front.dominated)
            for row in dict.fromkeys(first + rows)
        )

    def least_violating(self, discarded: tuple[VerifiedDesign, ...]) -> VerifiedDesign:
        if discarded:
            return min(discarded, key=lambda d: np.inf if d.violation is None else d.violation)
        return self.verified(self.ranked()[0], None)

    def ranked(self, rows: Sequence[int] | None = None) -> list[int]:
        """Order rows (by default all) by violation, and then by their scores in turn."""
        chosen = np.arange(len(self.pop)) if rows is None else np.array(rows, dtype=np.int64)
        part = self.pop.take(chosen)
        scores = np.nan_to_num(self.criteria.scores(part.values))
        order = np.lexsort([*scores.T[::-1], part.unusable_share, part.violation(self.criteria)])
        return list(chosen[order].tolist())

    def ranking(self, discarded: Mapping[int, Verification]) -> tuple[Candidate, ...]:
        """Describe all designs in order; those that failed verification follow the feasible."""
        candidates = []
        for row in self.ranked():
            candidate = self.candidate(row)
            if row in discarded:
                checked = self.verified(row, discarded[row])
                reasons = tuple(f"on verification, {reason}" for reason in checked.reasons)
                candidate = replace(candidate, violation=checked.violation, reasons=reasons)
            candidates.append(candidate)
        return tuple(sorted(candidates, key=lambda candidate: bool(candidate.reasons)))

    def infeasible_counts(self) -> dict[str, int]:
        counts = Counter(reason for reasons in self.pop.reasons for reason in reasons)
        n_broken = self.criteria.broken(self.pop.values).sum(axis=0).tolist()
        counts.update(dict(zip(map(reason_for, self.criteria.requirements), n_broken, strict=True)))
        return {reason: count for reason, count in counts.most_common() if count}

    def _by_key(
        self, values: FloatArray
    ) -> tuple[dict[str, float | None], dict[str, float | None]]:
        pairs = [(m.key, finite(v)) for m, v in zip(self.criteria.measures, values, strict=True)]
        first = len(self.criteria.objectives)
        return dict(pairs[:first]), dict(pairs[first:])

    def _broken(self, values: FloatArray) -> tuple[str, ...]:
        pairs = zip(self.criteria.requirements, self.criteria.broken(values[None])[0], strict=True)
        return tuple(reason_for(requirement) for requirement, broken in pairs if broken)


def spans_of(front: Sequence[VerifiedDesign], objectives: Sequence[Objective]) -> dict[str, float]:
    """Return each objective's range along the front, as a share of its largest magnitude."""
    spans = {}
    for objective in objectives if front else ():
        values = [_figure(design, objective.key) for design in front]
        spans[objective.key] = (max(values) - min(values)) / (max(map(abs, values)) or 1.0)
    return spans


def is_short(front: Sequence[VerifiedDesign], spans: dict[str, float]) -> bool:
    return len(front) > 1 and max(spans.values()) <= _SHORT_SPAN


def notes_on(search: SearchRecord) -> Iterator[str]:
    if search.short_front:
        spans = " and ".join(f"{100 * s:.2g} % in {key}" for key, s in search.spans.items())
        slight = max(search.spans.values()) <= _SLIGHT_SPAN
        advice = ", so the choice among its designs hardly matters" if slight else ""
        yield f"The front is short: its ends differ by {spans}{advice}."
    if (
        len(search.front) == 1
        and len(search.objectives) > 1
        and search.objectives[0].weight is None
        and not search.dropped
    ):
        yield "The front is a single design: the search found no trade-off between the objectives."
    if search.front and search.discarded:
        yield (
            f"Verification took {_designs(len(search.discarded))} off the front "
            f"({search.discarded[0].reasons[0]}); safer ones from the search were tried instead."
        )
    if search.dropped:
        yield (
            f"Verification took {_designs(len(search.dropped))} off the front that others beat "
            "beyond sampling error."
        )
    if marked := [str(row) for row, design in enumerate(search.front) if design.dominated]:
        yield (
            f"Marked as dominated: row{'s' * (len(marked) > 1)} {', '.join(marked)}. Another row "
            "has better figures, but the difference may be sampling error."
        )
    if search.front and search.nominal_optimum:
        yield _against_nominal_optimum(search, search.nominal_optimum)
    if search.front and search.algorithm == "slsqp":
        yield "SLSQP finds a local optimum; the result is the best design that any start reached."


def warnings_on(search: SearchRecord) -> Iterator[str]:
    if search.failures:
        yield (
            f"{search.n_failed:,} of {search.n_evaluations:,} model runs failed, and their designs "
            f"count as infeasible. The first cause: {search.failures[0].cause}"
        )
    if search.status == "infeasible":
        yield why_infeasible(search)
        return
    yield from _doubts_about_figures(search)
    yield from _doubts_about_convergence(search)


def idle_settings(
    settings: SearchSettings, criteria: Criteria, space: SearchSpace, problem: Problem
) -> Iterator[str]:
    """Name the settings that this problem, or another setting, leaves without effect."""
    statistics = {measure.statistic for measure in criteria.measures} - {None}
    finest_step = (space.least_moves(space.upper) / np.maximum(space.spans, 1e-300)).min()
    obstacle = obstacle_to_sharing(problem)
    causes = (
        (criteria.deterministic, "No statistic is asked for", _ROBUST_ONLY),
        (
            statistics and statistics <= set(EXTREMES),
            "Extremes are taken from the model's runs",
            ("order",) if settings.method == "mc" else ("method", "order"),
        ),
        (
            statistics and settings.nominal_runs and not criteria.at_nominal(),
            "Spreads have no nominal optimum",
            ("nominal_runs",),
        ),
        (
            settings.generations == 1,
            "A single generation has no children",
            (*_OPERATORS, "crossover_eta", "mutation_eta"),
        ),
        (
            (settings.interpolation_samples or 0) >= (settings.samples or np.inf),
            "No samples are left to interpolate",
            ("interpolation_samples",),
        ),
        (
            statistics and obstacle and settings.samples_per_simulation != 1,
            obstacle,
            ("samples_per_simulation",),
        ),
        (settings.crossover_probability == 0, "There is no crossover", ("crossover_eta",)),
        (settings.mutation_probability == 0, "There is no mutation", ("mutation_eta",)),
        (
            (settings.stall or 0) >= (settings.generations or np.inf),
            "The generations end before a stall can show",
            ("stall", "stall_tolerance"),
        ),
        ((settings.eps or 1) < finest_step, "Every variable has a wider step", ("eps",)),
    )
    for applies, cause, names in causes:
        if applies and (given := [name for name in names if getattr(settings, name) is not None]):
            yield f"{cause}, so these have no effect: {', '.join(given)}."
    if settings.front_size and criteria.n_scores == 1:
        yield "front_size has no effect: one objective or a weighted sum gives one design."
    if settings.algorithm in ("nsga3", "spea2") and criteria.n_scores == 1:
        yield f"With one objective or a weighted sum, {settings.algorithm} runs as nsga2."


def unseen_events(criteria: Criteria, checks: Sequence[Verification], n_runs: int) -> Iterator[str]:
    """Warn of the figures of a verified front that an event too rare for `n_runs` would change."""
    for measure in criteria.measures:
        if measure.statistic is None or not checks:
            continue
        key, statistic = measure.key, Statistic.parse(measure.statistic)
        n_constant = sum(key in check.constant for check in checks)
        # An extreme rests on its corner too, so it lies beyond the runs by design.
        if statistic.kind not in EXTREMES and (caveat := unseen_caveat(statistic, n_runs)):
            yield f"On verification of {key}, {caveat} Raise verification_samples."
        # A rare event moves no quantile within the runs, and a case's own limits guard against
        # what sound designs never do.
        elif (
            n_constant
            and statistic.kind != "q"
            and not (isinstance(measure, Requirement) and measure.default)
        ):
            caveat = unseen_caveat(statistic, n_runs, constant=True)
            where = f" for {_designs(n_constant)} of the front" * (len(checks) > 1)
            yield f"{key} rests on an output that was constant on verification{where}. {caveat}"


def beaten_by_nominal_optimum(
    criteria: Criteria, searched: Population, with_optimum: Population
) -> Iterator[str]:
    """Warn if the nominal optimum shows that the search stopped short of an end of the front."""
    before, after = (
        criteria.scores(part.values[part.feasible(criteria)]) for part in (searched, with_optimum)
    )
    best = before.min(axis=0)
    # A score whose best is near 0 is judged by how much it varies.
    scale = np.maximum(
        score_scale(best, searched.spread(criteria)), np.median(before, axis=0) - best
    )
    if (best - after.min(axis=0) > _OUTDONE * scale).any():
        yield (
            "The nominal optimum beats every design that the search found, so the rest of the "
            "front may fall short too; search for longer, or again with --start from this run."
        )


def reason_for(requirement: Requirement) -> str:
    """Say that a design breaks a requirement, and what that means."""
    breach = f"breaks {requirement}"
    return f"{requirement.reason} ({breach})" if requirement.reason else breach


def why_infeasible(search: SearchRecord) -> str:
    """Say why a search has no front, and what to try."""
    if search.stop == "failures":
        return "The search gave up: the model failed for every design. Fix it and run again."
    assert search.least_violating is not None
    design = ", ".join(
        f"{n}={v if isinstance(v, str) else format(v, '.6g')}"
        for n, v in search.least_violating.design.items()
    )
    closest = f"The closest is {design}: {'; '.join(search.least_violating.reasons)}."
    if search.discarded:
        return (
            "No design is feasible: those that passed in the search failed verification. "
            f"{closest} Search with more --samples, so that the search sees what verification saw."
        )
    remedy = "Widen the bounds or relax a requirement"
    longer = "" if search.stop == "exhausted" else ", or search for longer"
    return f"No design is feasible. {closest} {remedy}{longer}."


def _doubts_about_figures(search: SearchRecord) -> Iterator[str]:
    front = search.front
    if front[0].verdict == "unverified":
        yield "The front is not verified: its figures rest on the samples that it was tuned to."
    if borderline := [design for design in front if design.verdict == "borderline"]:
        yield (
            f"On verification, {_designs(len(borderline))} of the front fell just outside a limit, "
            f"within sampling error ({borderline[0].reasons[0]}). Raise verification_samples to "
            "settle it, or tighten the limit to be safe."
        )
    for key in (objective.key for objective in search.objectives):
        if off := [design for design in front if key in design.disagreements]:
            worst = max(off, key=lambda d: abs((d.objectives[key] or 0.0) - _figure(d, key)))
            yield (
                f"Search and verification disagree on {key} for {_designs(len(off))}, at worst "
                f"{worst.objectives[key]:.5g} against {_figure(worst, key):.5g}. Trust the "
                "verified figures; with more --samples the search may find better designs."
            )


def _doubts_about_convergence(search: SearchRecord) -> Iterator[str]:
    history = search.history
    if search.algorithm == "slsqp":
        if search.stop == "budget":
            yield "The budget ran out before SLSQP had finished; raise it for a better result."
        elif not any(run.success for run in search.solver_runs):
            yield (
                f"SLSQP converged from no start ({search.solver_runs[0].message}); try a larger "
                "eps, more restarts, or the algorithm nsga2."
            )
    elif search.stop == "budget" and len(history) < _FEW_GENERATIONS:
        yield (
            f"The budget paid for only {_designs(search.n_designs)}, so the front is little more "
            "than the best of a random draw; raise it, or use fewer samples."
        )
    elif search.stop in ("budget", "generations") and len(history) > 1:
        before = history[-1 - max(len(history) // 10, 1)].hypervolume or 0.0
        if before < (1 - _STILL_RISING) * (history[-1].hypervolume or 0.0):
            more = "a larger budget" if search.stop == "budget" else "more generations"
            yield f"The front was still improving when the search ended; give it {more}."


def _against_nominal_optimum(search: SearchRecord, optimum: VerifiedDesign) -> str:
    keys = " and ".join(objective.key for objective in search.nominal_objectives)
    opening = f"The design with the best nominal {keys}"
    if any(design.design == optimum.design for design in search.front):
        return f"{opening} is on the front too."
    if optimum.reasons:
        return f"{opening} is not feasible under uncertainty: {'; '.join(optimum.reasons)}."
    comparisons = []
    for objective in search.objectives:
        key = objective.key
        figures = [_figure(design, key) for design in search.front]
        best = min(figures) if objective.sense == "minimize" else max(figures)
        digits = 3 if objective.statistic in SPREADS else 4
        unit = f" {objective.unit}" if objective.unit else ""
        comparisons.append(
            f"{key} {_figure(optimum, key):.{digits}g} against {best:.{digits}g}{unit}"
        )
    return f"{opening}, against the best on the front: {'; '.join(comparisons)}."


def _figure(design: VerifiedDesign, key: str) -> float:
    """Return the best figure that a feasible design has for an objective."""
    value = design.verified.get(key, design.objectives[key])
    assert value is not None
    return value


def _designs(count: int) -> str:
    return f"{count} design{'' if count == 1 else 's'}"
