"""The records that a search returns. The field names are the stored format."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from robustdesign.execution import Failure
from robustdesign.optimization.settings import Algorithm, RunColumns
from robustdesign.uq.profiles import DesignProfile

Design: TypeAlias = dict[str, int | float | str]
Relation: TypeAlias = Literal["<=", ">=", "<", ">", "=="]
Origin: TypeAlias = Literal["nominal", "expansion", "samples", "corner", "surrogate"]
Verdict: TypeAlias = Literal["holds", "borderline", "fails", "unverified"]
Stop: TypeAlias = Literal["generations", "budget", "stalled", "exhausted", "solver", "failures"]


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A statistic of an output or, with `statistic` None, its value at nominal inputs."""

    key: str
    """Such as "mean:lcoh", or "lcoh" for the nominal value."""
    output: str
    statistic: str | None
    unit: str = ""


@dataclass(frozen=True, kw_only=True)
class Objective(Measure):
    """A measure to make small or large."""

    sense: Literal["minimize", "maximize"]
    weight: float | None = None


@dataclass(frozen=True, kw_only=True)
class Requirement(Measure):
    """A limit that a feasible design keeps."""

    relation: Relation
    limit: float
    reason: str = ""
    """What breaking it means, where the case says so."""
    default: bool = False
    """Whether it comes from the case and not from the user."""
    tolerance: float = 0.0
    """By how much an equality may be missed, in the measure's unit."""

    def __str__(self) -> str:
        return f"{self.key}{self.relation}{self.limit:.12g}"


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A design with the search's figures, by key; None where runs failed or were rejected."""

    design: Design
    objectives: dict[str, float | None]
    requirements: dict[str, float | None]
    weighted_sum: float | None = None
    violation: float | None = 0.0
    """Sum of the excesses over the limits, each relative to its limit (absolute if that is 0)."""
    reasons: tuple[str, ...] = ()
    """Why it is not feasible; empty if it is."""


@dataclass(frozen=True, kw_only=True)
class VerifiedDesign(Candidate):
    """A design with its figures from fresh samples of the true model beside the search's."""

    verdict: Verdict
    """On the requirements. "borderline": a limit is broken, but lies inside the interval."""
    verified: dict[str, float | None] = field(default_factory=dict)
    """The objectives. A nominal value is exact, and so is repeated here."""
    verified_requirements: dict[str, float | None] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    """95 % intervals of verified statistics; none for nominal values, nor in a direct search for
    min and max. An unverified design of a surrogate search has those of its predictions."""
    disagreements: tuple[str, ...] = ()
    """Objectives whose search figure is off by more than noise, and by enough to matter."""
    sources: dict[str, Origin] = field(default_factory=dict)
    """Where each of the search's figures came from."""
    loo_errors: dict[str, float] = field(default_factory=dict)
    """Leave-one-out error of the expansion, by output."""
    nominal: dict[str, float | None] = field(default_factory=dict)
    """Every output at nominal inputs."""
    dominated: bool = False
    """Whether a design of the front beats it by the verified figures."""
    profile: DesignProfile | None = None
    """The distributions and what-if surrogate of the objectives' outputs, for the report."""


@dataclass(frozen=True)
class TradeOff:
    """Another figure that trades off against the objectives' own."""

    output: str
    """A key such as "mean:shortfall"; for a bare name, all figures here are at nominal inputs."""
    sense: Literal["minimize", "maximize"]
    sense_is_known: bool
    """Whether the case or a requirement says that this direction is the better one."""
    given_up: tuple[float, float]
    """The objectives' output at the design that is best in it, and at another design."""
    gained: tuple[float, float]
    """`output` at the same two designs."""


@dataclass(frozen=True, kw_only=True)
class Generation:
    """The search after one generation (one iteration of SLSQP, one block of a grid)."""

    generation: int
    n_designs: int
    n_feasible: int
    n_evaluations: int
    n_failed: int
    hypervolume: float | None
    """Scaled; None until a design is feasible. Like the counts, it covers all designs so far."""
    best: dict[str, float]
    """Each objective's best value among feasible designs."""
    least_violation: float | None
    stop: Stop | None = None
    """Why the search ended, in its last entry."""


@dataclass(frozen=True, kw_only=True)
class SolverRun:
    """How SLSQP ended from one starting point."""

    start: Design
    success: bool
    message: str
    iterations: int
    value: float | None
    """The objective or weighted sum at its last point."""


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The sizes that the search used, with defaults filled in, and where its runs went."""

    population: int | None
    generations: int | None
    method: str | None
    order: int | None
    samples: int
    """For each design; 0 in a deterministic search."""
    verification_samples: int
    search_runs: int
    verification_runs: int
    nominal_runs: int
    interpolation_samples: int = 0
    """If not 0, most designs were run at only so many of the samples."""
    samples_per_simulation: int = 1
    """How many of the verification's samples differ only in prices and the like."""


@dataclass(frozen=True, kw_only=True)
class SurrogateSummary:
    """What a surrogate search adds to its record."""

    n_reused: int
    """The runs that were handed in; `n_evaluations` does not count them."""
    recent_gain: float | None
    """The share of the hypervolume, or of the one objective, won by the last third of runs."""
    runs: RunColumns
    """All runs by column, inputs first. The surrogate is fitted to them again when needed."""


@dataclass(frozen=True, kw_only=True)
class SearchRecord:
    """The outcome of `optimize`."""

    status: Literal["done", "infeasible"]
    stop: Stop
    algorithm: Algorithm
    deterministic: bool
    objectives: tuple[Objective, ...]
    requirements: tuple[Requirement, ...]
    n_evaluations: int
    n_failed: int
    n_designs: int
    effort: Effort
    front: tuple[VerifiedDesign, ...]
    """Best first by the first objective, and never led by a dominated design; may be empty."""
    spans: dict[str, float]
    """For each objective, its range along the front as a share of its largest magnitude."""
    short_front: bool
    """Whether the front has several designs but so little range that a plot would mislead."""
    discarded: tuple[VerifiedDesign, ...]
    """Designs that passed in the search, failed verification, and were taken off the front."""
    least_violating: VerifiedDesign | None
    """The design closest to feasible, if the status is "infeasible"."""
    nominal_optimum: VerifiedDesign | None
    """Best at nominal inputs by `nominal_objectives`; `verified` says how it fares."""
    nominal_objectives: tuple[Objective, ...]
    ranking: tuple[Candidate, ...]
    """Of a grid: every combination, by violation and then by weighted sum or first objective."""
    infeasible_counts: dict[str, int]
    """Designs by the reason that rules them out; one design may have several."""
    solver_runs: tuple[SolverRun, ...]
    history: tuple[Generation, ...]
    hypervolume_reference: dict[str, float]
    failures: tuple[Failure, ...]
    """The first failed runs; `n_failed` counts them all."""
    notes: tuple[str, ...]
    """Findings in plain sentences, to show with the front."""
    warnings: tuple[str, ...]
    dropped: tuple[VerifiedDesign, ...] = ()
    """Designs that verification showed to be dominated beyond sampling error."""
    surrogate: SurrogateSummary | None = None
    trade_off: TradeOff | None = None
    """Sought only where all objectives are statistics of one output."""
