"""The evaluation cache: runs the model for designs, counts the runs, and replays stored ones."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import msgspec
import numpy as np

from robustdesign.arrays import Batch, BoolArray, FloatArray
from robustdesign.errors import InputError, unknown_name
from robustdesign.execution import Evaluator, Failure, Journal, Runs
from robustdesign.models.problem import Problem
from robustdesign.progress import Progress, silent
from robustdesign.uq.profiles import DesignProfile
from robustdesign.uq.statistics import LARGEST_VALUE

FAILED = "a model run failed"
UNDEFINED = "{} is not defined"
OVERFLOWS = "{} overflows"

_BLOCK_ROWS = 2**17  # 1 MB for each input or output
_MOST_FAILURES_KEPT = 1000
_BLOCKS = "readings/{}"

_Stored = TypeVar("_Stored")


class DesignSummary(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True):
    """The statistics of one design's runs. A journal stores it, so the field names are fixed."""

    values: dict[str, float | None] = msgspec.field(default_factory=dict)
    from_samples: list[str] = msgspec.field(default_factory=list)
    loo_errors: dict[str, float] = msgspec.field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = msgspec.field(default_factory=dict)
    left_out: dict[str, list[float]] = msgspec.field(default_factory=dict)
    """A verified figure without each replicate in turn, for comparing designs pair by pair."""
    slopes: dict[str, list[float]] = msgspec.field(default_factory=dict)
    reasons: tuple[str, ...] = ()
    """Why runs cannot be used. With any, the design has no statistics."""
    unusable_share: float = 0.0
    n_failed: int = 0
    failures: tuple[Failure, ...] = ()
    profile: DesignProfile | None = None
    shapes: dict[str, bytes] = msgspec.field(default_factory=dict)
    """Of an anchor for interpolation: each output's standardised runs, in single precision."""
    misses: dict[str, tuple[float, float]] = msgspec.field(default_factory=dict)
    """Of an interpolated design: each output's likely error, and its std."""


Summarise = Callable[[FloatArray, Mapping[str, FloatArray]], list[DesignSummary]]
"""Summarises designs whose runs are all usable, from outputs of shape (n_designs, n_runs)."""

Complete = Callable[[DesignSummary], bool]
"""Whether a stored summary of usable runs has every figure that the caller needs."""


class EvaluationCache:
    """The only way from a search or a decision to the model.

    It runs designs in blocks and keeps a summary of each. With a journal, summaries are stored and
    a resumed search reads them back.
    """

    def __init__(
        self, problem: Problem, evaluator: Evaluator, journal: Journal | None, progress: Progress
    ) -> None:
        self.problem = problem
        self.n_runs = 0
        self.n_failed = 0
        self.failures: list[Failure] = []
        self.outputs = tuple(output.name for output in problem.model.outputs)
        self._evaluator = evaluator
        self._journal = journal
        self._progress = silent if problem.model.fast else progress
        self._n_blocks: int | None = None
        self._in_blocks: dict[str, Any] = {}
        self._nominal_names: tuple[str, ...] = ()
        self._nominal_values: dict[bytes, FloatArray] = {}  # a tenth of a summary's memory
        self._nominal_reasons: dict[bytes, tuple[str, ...]] = {}
        self._n_reports_of_runs = 0
        """Rises whenever the model itself runs, and not for a batch that the evaluator replays."""

    def read(
        self,
        designs: FloatArray,
        unit: FloatArray | None,
        needed: Sequence[str],
        summarise: Summarise,
        purpose: str,
        complete: Complete = lambda summary: True,
    ) -> Iterator[DesignSummary]:
        """Yield a summary of each design's runs, from the journal or else from the model.

        `unit` holds the samples as cumulative probabilities[run, input]; None means one run at
        nominal inputs. A run is unusable if an output in `needed` is not finite. `purpose` is the
        prefix of the journal's keys.
        """
        n_each = 1 if unit is None else len(unit)
        prefix = f"{purpose}:{_digest(unit)}" if unit is not None else purpose
        model, done = self.problem.model, 0
        while done < len(designs):
            # One design shows a misspelt output before a slow model has run a whole generation.
            cautious = not (self.n_runs or model.fast or model.outputs)
            size = 1 if cautious else max(_BLOCK_ROWS // n_each, 1)
            block = designs[done : done + size]
            done += size
            keys = [f"{prefix}:{_digest(design)}" for design in block]
            stored = (self._replay(key, n_each, complete) for key in keys)
            summaries = {i: summary for i, summary in enumerate(stored) if summary}
            if missing := [i for i in range(len(block)) if i not in summaries]:
                before = self._n_reports_of_runs
                fresh = self._run(block[missing], unit, needed, summarise)
                summaries.update(zip(missing, fresh, strict=True))
                if self._n_reports_of_runs > before:
                    self._store({keys[i]: summaries[i] for i in missing})
            for i in range(len(block)):
                self.n_runs += n_each
                self.n_failed += summaries[i].n_failed
                self.failures += summaries[i].failures[: _MOST_FAILURES_KEPT - len(self.failures)]
                yield summaries[i]

    def read_nominal(self, designs: FloatArray, needed: Sequence[str] = ()) -> list[DesignSummary]:
        """Return every output of each design at nominal inputs. No design is run there twice."""
        if self.outputs:
            self._check_outputs((), needed)
        values, reasons = self._nominal_values, self._nominal_reasons
        new = designs[[not (d.tobytes() in values or d.tobytes() in reasons) for d in designs]]

        def complete(summary: DesignSummary) -> bool:
            known, stored = set(self.outputs), summary.values.keys()
            return bool(stored & (known or stored)) and stored >= known.intersection(needed)

        summaries = self.read(new, None, (), _all_outputs, "nominal", complete)
        for design, summary in zip(new, summaries, strict=True):
            if summary.reasons:
                reasons[design.tobytes()] = summary.reasons
            else:
                self._check_outputs(summary.values, needed)
                self._nominal_names = self._nominal_names or tuple(summary.values)
                row = [summary.values.get(name) for name in self._nominal_names]
                values[design.tobytes()] = np.array(row, dtype=float)
        return [self._nominal_summary(design, needed) for design in designs]

    def run_rows(
        self, batch: Batch, needed: Sequence[str], progress: Progress
    ) -> tuple[dict[str, FloatArray], list[tuple[str, ...]]]:
        """Run single rows. Return their outputs, NaN where a run is unusable, and the reasons."""
        runs = self._evaluator(batch, progress)
        if not runs.failed.all():
            self._check_outputs(runs.outputs, needed)
        self.n_runs += len(runs.failed)
        self.n_failed += int(runs.failed.sum())
        self.failures += runs.failures[: _MOST_FAILURES_KEPT - len(self.failures)]
        causes = self._causes(runs, needed)
        unusable = np.logical_or.reduce(list(causes.values()))
        reasons = [tuple(r for r in causes if causes[r][row]) for row in range(len(unusable))]
        return {n: np.where(unusable, np.nan, y) for n, y in runs.outputs.items()}, reasons

    def nominal_outputs(self, design: FloatArray) -> dict[str, float | None]:
        """Return what is known of a design's outputs at nominal inputs, without running it."""
        if (values := self._nominal_values.get(design.tobytes())) is None:
            return {}
        return dict(zip(self._nominal_names, _as_stored(values), strict=True))

    def nominal_table(self) -> dict[str, FloatArray]:
        """Return each output at nominal inputs, for every design that was run there."""
        return dict(
            zip(self._nominal_names, np.transpose([*self._nominal_values.values()]), strict=True)
        )

    def store_by_design(self) -> None:
        """From here on, store and replay a slow model's summaries too.

        The evaluator replays its runs only for the very same batch. That serves the search, but
        after an extended search, verification asks for the same designs in other batches.
        """
        if self._journal is None or self.problem.model.fast:
            return
        self._n_blocks = 0
        while (block := self._journal.take(key := _BLOCKS.format(self._n_blocks))) is not None:
            for name, summary in _converted(key, block, dict[str, Any]).items():
                self._in_blocks[name] = key, summary
            self._n_blocks += 1

    def began_without(self, feature: str, first_step: Callable[[], object]) -> bool:
        """Run `first_step`, and say whether the journal is from a version without this feature.

        Such a search must go on as it began, or its stored runs would be of no use.
        """
        key, journal = f"began:{feature}", self._journal
        if journal is None or (stored := journal.take(key)) is not None:
            first_step()
            return journal is not None and not _converted(key, stored, bool)
        journal.put({key: True})
        first_step()
        if only_replayed := self._n_reports_of_runs == 0:
            journal.put({key: False})
        return only_replayed

    def _check_outputs(self, names: Iterable[str], needed: Sequence[str]) -> None:
        """Learn the outputs of a model that declares none, and refuse names not among them."""
        self.outputs = self.outputs or tuple(names)
        for name in needed:
            if name not in self.outputs:
                raise InputError(unknown_name("output", name, self.outputs))

    def _nominal_summary(self, design: FloatArray, needed: Sequence[str]) -> DesignSummary:
        values = self.nominal_outputs(design)
        reasons = self._nominal_reasons.get(design.tobytes()) or tuple(
            UNDEFINED.format(name) for name in needed if values.get(name) is None
        )
        return DesignSummary(values=values, reasons=reasons, unusable_share=float(bool(reasons)))

    def _store(self, summaries: Mapping[str, DesignSummary]) -> None:
        if self._journal is None:
            return
        if self.problem.model.fast:
            self._journal.put(msgspec.to_builtins(summaries))
        elif self._n_blocks is not None and not any(r.n_failed for r in summaries.values()):
            # All of a block or none, so that what is missing is always the evaluator's batch. It
            # alone can retry a failed run without the others.
            self._journal.put({_BLOCKS.format(self._n_blocks): msgspec.to_builtins(summaries)})
            self._n_blocks += 1

    def _replay(self, key: str, n_runs: int, complete: Complete) -> DesignSummary | None:
        if self._journal is not None and self.problem.model.fast:
            stored = self._journal.take(key)
        else:
            key, stored = self._in_blocks.get(key, (key, None))
        if stored is None:
            return None
        summary = _converted(key, stored, DesignSummary)
        if not (_is_consistent(summary, n_runs) and (summary.reasons or complete(summary))):
            raise _damaged(key, "figures are missing or impossible")
        if summary.n_failed and self._evaluator.retry_failed:
            return None
        self._evaluator.skip(n_runs, summary.n_failed)
        return summary

    def _run(
        self,
        designs: FloatArray,
        unit: FloatArray | None,
        needed: Sequence[str],
        summarise: Summarise,
    ) -> list[DesignSummary]:
        problem = self.problem
        batch = problem.nominal_batch(designs) if unit is None else problem.batch(designs, unit)
        runs = self._evaluator(batch, self._report)
        self._n_reports_of_runs += problem.model.fast
        if not runs.failed.all():
            self._check_outputs(runs.outputs, needed)

        shape = (len(designs), -1)
        causes = {r: rows.reshape(shape) for r, rows in self._causes(runs, needed).items()}
        shares = np.logical_or.reduce(list(causes.values())).mean(axis=1)
        usable = shares == 0
        outputs = {name: values.reshape(shape)[usable] for name, values in runs.outputs.items()}
        sound = iter(summarise(designs[usable], outputs) if usable.any() else ())
        summaries = [
            DesignSummary(
                reasons=tuple(reason for reason, rows in causes.items() if rows[i].any()),
                unusable_share=float(share),
                n_failed=int(causes[FAILED][i].sum()),
            )
            if share
            else next(sound)
            for i, share in enumerate(shares)
        ]
        if runs.failures:
            first = next(summary for summary in summaries if summary.n_failed)
            first.failures = runs.failures[: _MOST_FAILURES_KEPT - len(self.failures)]
        return summaries

    def _report(self, task: str, done: int, total: int | None) -> None:
        self._n_reports_of_runs += done != total  # a replayed batch is done at once
        self._progress(task, done, total)

    def _causes(self, runs: Runs, needed: Sequence[str]) -> dict[str, BoolArray]:
        """Say, by reason, which runs no statistic may use."""
        causes = {FAILED: runs.failed}
        if runs.failed.all():
            return causes
        # A rule that fails for want of a value only repeats the rule that explains the gap.
        unexplained = runs.rejected.copy()
        for rule in self.problem.model.rules:
            if rule.rejects:
                values = runs.outputs[rule.output]
                breaks = runs.rejected & ~rule.holds(values) & (unexplained | ~np.isnan(values))
                causes[rule.reason] = causes.get(rule.reason, False) | breaks
                unexplained &= ~breaks
        sound = ~(runs.failed | runs.rejected)
        for name in needed:
            defined = np.isfinite(runs.outputs[name])
            causes[UNDEFINED.format(name)] = sound & ~defined
            huge = np.abs(runs.outputs[name]) > LARGEST_VALUE
            causes[f"{name} is too large for statistics"] = sound & defined & huge
        return causes


def finite(value: float) -> float | None:
    """Return the value as a record holds it: None for NaN and infinity."""
    return float(value) if math.isfinite(value) else None


def _converted(key: str, stored: object, kind: type[_Stored]) -> _Stored:
    try:
        return msgspec.convert(stored, kind)
    except msgspec.ValidationError as error:
        raise _damaged(key, str(error)) from None


def _is_consistent(summary: DesignSummary, n_runs: int) -> bool:
    lists = (*summary.intervals.values(), *summary.left_out.values(), *summary.slopes.values())
    numbers = [*summary.values.values(), *summary.loo_errors.values()]
    numbers += [number for each in lists for number in each]
    about_runs = [reason for reason in summary.reasons if not reason.endswith(OVERFLOWS.format(""))]
    return (
        all(number is None or math.isfinite(number) for number in numbers)
        and 0 <= summary.n_failed <= n_runs
        and 0 <= summary.unusable_share <= 1
        and bool(about_runs) == (summary.unusable_share > 0)
        and (FAILED in summary.reasons) == (summary.n_failed > 0)
    )


def _damaged(key: str, cause: str) -> InputError:
    return InputError(
        f'the record "{key}" in the run\'s journal is damaged ({cause}); delete its line and '
        "resume, and what it held will be worked out again"
    )


def _digest(array: FloatArray) -> str:
    return hashlib.blake2b(np.ascontiguousarray(array).tobytes(), digest_size=12).hexdigest()


def _all_outputs(designs: FloatArray, outputs: Mapping[str, FloatArray]) -> list[DesignSummary]:
    rows = _as_stored(np.hstack(list(outputs.values())))
    return [DesignSummary(values=dict(zip(outputs, row, strict=True))) for row in rows]


def _as_stored(values: FloatArray) -> Any:
    """Do what `finite` does, to a whole array."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()
