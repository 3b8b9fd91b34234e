"""Verification of the Pareto front on fresh Monte Carlo samples of the true model.

The search's figures are optimistic, since its designs were tuned to its samples. A design that
breaks a requirement on the fresh samples is replaced by a safer one from the search.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from robustdesign.arrays import BoolArray, FloatArray
from robustdesign.optimization.budget import VerificationSizes
from robustdesign.optimization.cache import OVERFLOWS, DesignSummary, EvaluationCache
from robustdesign.optimization.objectives import Criteria
from robustdesign.optimization.pareto import score_scale
from robustdesign.optimization.population import ORIGINS, Population
from robustdesign.optimization.records import Measure, Verdict
from robustdesign.uq import Replicates, Statistic
from robustdesign.uq.enumeration import Enumeration
from robustdesign.uq.intervals import IntervalArrays, jackknife_half_width
from robustdesign.uq.profiles import DesignProfile, Profiler
from robustdesign.uq.statistics import EXTREMES, ROUND_OFF, SPREADS, Wanted

# A figure disagrees if it lies outside the interval by this many standard deviations of its output
_MATTERS_IN_STDS = {"mean": 0.05, "std": 0.03, "var": 0.03}
_TAIL_MATTERS_IN_STDS = 0.15
_LEVEL_MATTERS = 0.005  # and, unless it is a spread, by this share of itself
_ROUND_OFF = 1e-9
_SMOOTH = ("mean", "std", "var", "cvar")  # a jackknife of a quantile or an extreme is unreliable

_MOST_ROUNDS = 8
_LEAPS = (1 / 16, 1 / 4, 1.0)  # of the way from the last design that failed to the worst
_CLOSE_ENOUGH = 0.002  # of the score, between a design that holds and a better one that fails


@dataclass(frozen=True)
class Verification:
    """One design's figures on fresh samples; the arrays have an item for each measure."""

    verdict: Verdict
    values: FloatArray
    low: FloatArray
    high: FloatArray
    disagreements: tuple[str, ...] = ()
    reasons: tuple[str, ...] = ()
    """Why some of the fresh runs cannot be used."""
    left_out: Mapping[str, list[float]] = field(default_factory=dict)
    """Jackknife values of the smooth objectives: without each replicate in turn."""
    constant: frozenset[str] = frozenset()
    """The keys of statistics whose output had one value in all runs."""
    profile: DesignProfile | None = None


@dataclass(frozen=True)
class ParetoFront:
    """The Pareto front and the designs that verification took off it, as rows of a population."""

    front: list[int]
    discarded: list[int] = field(default_factory=list)
    checks: dict[int, Verification] = field(default_factory=dict)
    dominated: frozenset[int] = frozenset()
    """Rows that another beats by the verified figures."""
    dropped: list[int] = field(default_factory=list)
    """Those of them that left the front, as they are beaten beyond sampling error."""


class Verifier:
    """Runs each design once on the same fresh samples (common random numbers)."""

    def __init__(
        self, criteria: Criteria, cache: EvaluationCache, replicates: Replicates | Enumeration
    ) -> None:
        self.criteria = criteria
        self.fast = cache.problem.model.fast
        self._cache = cache
        self._replicates = replicates
        self.n_sharing = replicates.n_sharing if isinstance(replicates, Replicates) else 1
        self._statistics = criteria.statistics_by_output()
        for output, wanted in self._statistics.items():
            for name in ("mean", "std"):  # the scale on which a difference matters
                wanted.setdefault(f"{name}:{output}", (Statistic.parse(name), True))
        self._summaries: dict[bytes, DesignSummary] = {}
        self._profiler: Profiler | None = None
        self._n_groups = len(np.unique(replicates.groups))
        objectives = criteria.objectives if criteria.n_scores > 1 and self._n_groups > 1 else ()
        self._paired = {o.key for o in objectives if (o.statistic or "").startswith(_SMOOTH)}

    def __call__(self, pop: Population, report: Callable[[int], None]) -> list[Verification]:
        designs = pop.designs
        new = designs[[design.tobytes() not in self._summaries for design in designs]]
        unit, needed = self._replicates.unit, tuple(self._statistics)
        summaries = self._cache.read(
            new, unit, needed, self._summarise, "verification", self._complete
        )
        for done, (design, summary) in enumerate(zip(new, summaries, strict=True), 1):
            self._summaries[design.tobytes()] = summary
            report(done)
        pairs = zip(designs, pop.values, strict=True)
        return [self._check(self._summaries[design.tobytes()], values) for design, values in pairs]

    def _complete(self, summary: DesignSummary) -> bool:
        return all(
            summary.values.get(key) is not None and key in summary.intervals
            for wanted in self._statistics.values()
            for key in wanted
        ) and all(len(figures) == self._n_groups for figures in summary.left_out.values())

    def _summarise(
        self, designs: FloatArray, outputs: Mapping[str, FloatArray]
    ) -> list[DesignSummary]:
        summaries = [DesignSummary() for _ in designs]
        for output, wanted in self._statistics.items():
            paired = {key: each for key, each in wanted.items() if key in self._paired}
            found, left_out = self._estimate(
                outputs[output], [*wanted.values()], [*paired.values()]
            )
            figures = np.stack(found)
            for row, summary in enumerate(summaries):
                for key, (value, low, high) in zip(wanted, figures[:, row].T.tolist(), strict=True):
                    if np.isfinite([value, low, high]).all():
                        summary.values[key], summary.intervals[key] = value, (low, high)
                    else:
                        summary.reasons = (OVERFLOWS.format(key),)
            for key, each in paired.items():
                for summary, without in zip(summaries, left_out[each].T, strict=True):
                    if np.isfinite(without).all():
                        summary.left_out[key] = without.tolist()
        # The runs of an enumeration have weights, which a profile does not take.
        for row, summary in enumerate(
            summaries if isinstance(self._replicates, Replicates) else ()
        ):
            shown = {o.output: outputs[o.output][row] for o in self.criteria.objectives}
            summary.profile = self._profile(designs[row : row + 1], shown)
        return summaries

    def _estimate(
        self, values: FloatArray, wanted: list[Wanted], paired: list[Wanted]
    ) -> tuple[IntervalArrays, dict[Wanted, FloatArray]]:
        if isinstance(self._replicates, Replicates):
            return self._replicates.with_left_out(values, wanted, paired)
        return self._replicates.estimate(values, wanted), {}

    def _profile(self, design: FloatArray, outputs: Mapping[str, FloatArray]) -> DesignProfile:
        problem = self._cache.problem
        names = problem.uncertain_names
        # Designs share their samples, unless a design variable is itself uncertain.
        if self._profiler is None or any(v.name in names for v in problem.variables):
            inputs = problem.batch(design, self._replicates.unit)
            self._profiler = Profiler({name: inputs[name] for name in names})
        nominal = problem.nominal_batch(design)
        return self._profiler(outputs, {name: float(nominal[name][0]) for name in names})

    def _check(self, summary: DesignSummary, searched: FloatArray) -> Verification:
        criteria = self.criteria
        if summary.reasons:
            unknown = np.full(len(searched), np.nan)
            return Verification("fails", unknown, unknown, unknown, reasons=summary.reasons)
        pairs = list(zip(criteria.measures, searched.tolist(), strict=True))
        figures = np.array([_verified(measure, value, summary) for measure, value in pairs])
        values, low, high = figures.T
        verdict: Verdict = "holds"
        if criteria.broken(values[None]).any():
            kindest, _ = criteria.ends(low[None], high[None])
            verdict = "fails" if criteria.broken(kindest).any() else "borderline"
        disagreements = tuple(
            measure.key
            for (measure, value), figure in zip(
                pairs[: len(criteria.objectives)], figures, strict=False
            )
            if measure.statistic and _disagrees(measure, value, figure, summary)
        )
        constant = frozenset(
            measure.key
            for measure, value in zip(criteria.measures, values.tolist(), strict=True)
            if measure.statistic and _never_varied(measure, value, summary)
        )
        return Verification(
            verdict,
            values,
            low,
            high,
            disagreements,
            left_out=summary.left_out,
            constant=constant,
            profile=summary.profile,
        )


class FrontSelector:
    """Verifies the best designs, and puts safer ones from the search in place of any that fail."""

    def __init__(
        self,
        pop: Population,
        verifier: Verifier,
        sizes: VerificationSizes,
        report: Callable[[int, int], None],
    ) -> None:
        self._pop, self._verifier, self._sizes = pop, verifier, sizes
        self._report = report
        self._criteria = verifier.criteria
        self._feasible = pop.feasible(self._criteria)
        self._checks: dict[int, Verification] = {}
        self._accepted: set[int] = set()

    def select(self) -> ParetoFront:
        """Return the Pareto front of the designs that pass, less those dominated beyond doubt."""
        self._verify_with_margins()
        if self._criteria.n_scores == 1 and self._checks and not self._accepted:
            self._try_worse_designs()
        if self._criteria.n_scores == 1 and self._accepted:
            self._bisect()
        checks = self._checks
        passed = self._accepted or {row for row in checks if checks[row].verdict == "borderline"}
        front = self._pop.pareto_front(self._criteria, self._sizes.front_size, passed)
        beaten, surely = _dominated(self._criteria, [checks[row] for row in front])
        rows = np.array(front, dtype=np.int64)
        return ParetoFront(
            front=rows[~surely].tolist(),
            discarded=[row for row in checks if row not in passed],
            checks=checks,
            dominated=frozenset(rows[beaten].tolist()),
            dropped=rows[surely].tolist(),
        )

    def _verify_with_margins(self) -> None:
        """Verify fronts with growing safety margins, until all designs of one hold.

        All designs saw the same samples, so the search's error in a requirement is much the same
        for all that lie near its limit. The error of those that fail is the next margin.
        """
        pop, criteria, feasible = self._pop, self._criteria, self._feasible
        excess = criteria.excess(pop.values[feasible])
        ceiling = np.zeros(len(criteria.requirements))
        horizon = len(pop)
        for attempt in range(_MOST_ROUNDS):
            safe = feasible[(excess <= ceiling).all(axis=1) & (feasible <= horizon)]
            pool = self._accepted | (set(safe.tolist()) - self._checks.keys())
            size, by_hypervolume = self._sizes.front_size, self._sizes.by_hypervolume
            failed = self._verify(
                pop.pareto_front(criteria, size, pool, self._accepted, by_hypervolume)
            )
            if not failed:
                return
            searched = criteria.excess(pop.values[failed])
            errors = self._errors(failed, searched)
            ceiling = np.maximum(np.minimum(ceiling, -errors), excess.min(axis=0))
            # An output that rests on its limit shows no margin, but early designs are less tuned.
            if attempt and (searched <= ceiling).all(axis=1).any():
                horizon = max(int(np.median(failed)) // 2, int(feasible[0]))

    def _try_worse_designs(self) -> None:
        """Try ever worse designs, where the search's figures show no way to a safer one."""
        scores = self._criteria.scores(self._pop.values)[:, 0]
        worse = self._feasible[scores[self._feasible] > scores[list(self._checks)].max()]
        worse = worse[np.argsort(scores[worse], kind="stable")]
        for share in _LEAPS:
            if len(worse) and not self._accepted:
                self._verify([int(worse[int(share * (len(worse) - 1))])])

    def _bisect(self) -> None:
        """Bisect among the search's designs, between the best that holds and one that fails."""
        designs, feasible = self._pop.designs, self._feasible
        scores = self._criteria.scores(self._pop.values)[:, 0]
        spans = np.where(np.ptp(designs, axis=0) > 0, np.ptp(designs, axis=0), 1.0)
        spread = self._pop.spread(self._criteria)[0]
        while len(self._checks) < self._sizes.most_designs:
            holding = min(self._accepted, key=scores.__getitem__)
            if not (better := [row for row in self._checks if scores[row] < scores[holding]]):
                return
            failing = max(better, key=scores.__getitem__)
            low, high = scores[failing], scores[holding]
            between = feasible[(low < scores[feasible]) & (scores[feasible] < high)]
            if len(between) == 0 or high - low <= _CLOSE_ENOUGH * score_scale(high, spread):
                return
            offsets = (designs[between] - designs[[holding, failing]].mean(axis=0)) / spans
            self._verify([int(between[np.linalg.norm(offsets, axis=1).argmin()])])

    def _verify(self, rows: list[int]) -> list[int]:
        """Check those of the rows that are new and can be afforded; return the ones that fail."""
        before = len(self._checks)
        new = [row for row in rows if row not in self._checks][: self._sizes.most_designs - before]
        checks = self._verifier(
            self._pop.take(new), lambda done: self._report(before + done, before + len(new))
        )
        self._checks.update(zip(new, checks, strict=True))
        self._accepted.update(filter(self._is_accepted, new))
        return [row for row in new if row not in self._accepted]

    def _is_accepted(self, row: int) -> bool:
        """Say whether a verified design may be on the front.

        A slow model has few fresh runs, so its borderline design is accepted if the search's figure
        came from a polynomial chaos expansion that fits well. An equality has no safe side, so for
        it borderline is enough.
        """
        check, criteria = self._checks[row], self._criteria
        if check.verdict != "borderline":
            return check.verdict == "holds"
        broken = criteria.broken(check.values[None])[0] & ~criteria.equalities
        if self._verifier.fast:
            return not broken.any()
        origins = self._pop.origins[row, len(criteria.objectives) :]
        return bool((origins[broken] == ORIGINS.index("expansion")).all())

    def _errors(self, failed: list[int], searched_excess: FloatArray) -> FloatArray:
        """Return, for each requirement that broke, the most by which the search was too hopeful."""
        criteria, checks = self._criteria, [self._checks[row] for row in failed]
        broken = criteria.broken(np.array([check.values for check in checks]))
        low, high = np.array([(check.low, check.high) for check in checks]).transpose(1, 0, 2)
        _, harshest = criteria.ends(low, high)
        errors = np.where(broken, criteria.excess(harshest) - searched_excess, 0.0)
        return np.asarray(errors.max(axis=0))


def _dominated(criteria: Criteria, checks: Sequence[Verification]) -> tuple[BoolArray, BoolArray]:
    """Say which designs are dominated by the verified figures, and which beyond sampling error."""
    beaten, surely = np.zeros((2, len(checks)), dtype=bool)
    if len(checks) < 2:
        return beaten, surely
    values = np.array([check.values for check in checks])
    scores = criteria.scores(values)
    exact = (values * criteria.signs)[:, : criteria.n_scores]
    for row, check in enumerate(checks):
        better = (scores <= scores[row]).all(axis=1) & (scores < scores[row]).any(axis=1)
        better |= (exact <= exact[row]).all(axis=1) & (exact < exact[row]).any(axis=1)
        beaten[row] = better.any()
        surely[row] = any(
            checks[other].verdict in ("holds", check.verdict)
            and all(
                _surely_better(criteria, column, checks[other], check)
                for column in np.flatnonzero(scores[other] != scores[row]).tolist()
            )
            for other in np.flatnonzero(better).tolist()
        )
    return beaten, surely


def _surely_better(
    criteria: Criteria, column: int, winner: Verification, loser: Verification
) -> bool:
    objective, sign = criteria.objectives[column], criteria.signs[column]
    if objective.statistic in EXTREMES:  # the worst run seen has no interval
        return False
    if objective.key in winner.left_out and objective.key in loser.left_out:
        # Both saw the same samples, so most of their error cancels in the difference.
        differences = np.subtract(loser.left_out[objective.key], winner.left_out[objective.key])
        lead = sign * (loser.values[column] - winner.values[column])
        return bool(lead > jackknife_half_width(differences))
    if sign > 0:
        return bool(winner.high[column] < loser.low[column])
    return bool(winner.low[column] > loser.high[column])


def _verified(
    measure: Measure, searched: float, summary: DesignSummary
) -> tuple[float, float, float]:
    if measure.statistic is None:
        return searched, searched, searched
    value = summary.values[measure.key]
    assert value is not None
    if measure.statistic in EXTREMES:
        # The search's figure is a run of the true model too, often at the corner.
        value = float((np.fmax if measure.statistic == "max" else np.fmin)(value, searched))
        return value, value, value
    return value, *summary.intervals[measure.key]


def _never_varied(measure: Measure, value: float, summary: DesignSummary) -> bool:
    mean, std = (summary.values[f"{name}:{measure.output}"] or 0.0 for name in ("mean", "std"))
    at_corner = abs(value - mean) if measure.statistic in EXTREMES else 0.0
    return bool(max(std, at_corner) <= ROUND_OFF * abs(mean))


def _disagrees(
    measure: Measure, searched: float, figure: FloatArray, summary: DesignSummary
) -> bool:
    statistic = measure.statistic or ""
    mean, std = (summary.values[f"{name}:{measure.output}"] or 0.0 for name in ("mean", "std"))
    numbers = np.array([searched, *figure])
    searched, value, low, high = np.sqrt(numbers) if statistic == "var" else numbers
    matters = max(
        _MATTERS_IN_STDS.get(statistic, _TAIL_MATTERS_IN_STDS) * std,
        _ROUND_OFF * abs(mean) if statistic in SPREADS else _LEVEL_MATTERS * abs(value),
    )
    return bool(max(low - searched, searched - high) > matters)
