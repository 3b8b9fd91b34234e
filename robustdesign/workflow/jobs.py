"""A job is one analysis of one problem: run in memory, or in a folder that outlives a kill."""

import logging
import platform
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple, cast

from robustdesign.arrays import Row, Values
from robustdesign.errors import InputError, ModelError
from robustdesign.execution import Evaluator
from robustdesign.execution.reproducibility import ReproducibilityCheck
from robustdesign.models.problem import Problem
from robustdesign.optimization.records import SearchRecord
from robustdesign.optimization.settings import SearchSettings
from robustdesign.progress import Progress, silent
from robustdesign.reporting.files import begin_plot, export, withdraw, write_report
from robustdesign.reporting.render.progress import shown_progress
from robustdesign.runs import store
from robustdesign.runs.files import plain, write_table
from robustdesign.runs.folder import default_folder, discard, new_folder, user_path
from robustdesign.runs.journal import FileJournal
from robustdesign.runs.record import Findings, Manifest, Run, Snapshot
from robustdesign.runs.tables import failure_table
from robustdesign.spaces.discrete import list_text
from robustdesign.system import one_blas_thread
from robustdesign.tables.text import FilePath
from robustdesign.uq import PropagationResult, fit_samples, plan_samples
from robustdesign.uq.settings import UqSettings
from robustdesign.workflow import arguments
from robustdesign.workflow.analyses import ANALYSES, Settings, analysis_of, report_of, tables_of
from robustdesign.workflow.case import LoadedCase, example_values
from robustdesign.workflow.duration import DurationWarning
from robustdesign.workflow.evaluation import featured, fingerprint
from robustdesign.workflow.years import hourly_in_years

# Those whose version can change a figure.
_PACKAGES = [
    "robustdesign",
    "numpy",
    "scipy",
    "numba",
    "chaospy",
    "SALib",
    "pymoo",
    "pvlib",
    "demandlib",
    "pandas",
]

_log = logging.getLogger("robustdesign")


@dataclass(frozen=True)
class Job:
    """A command with all that it needs. `problem` has the spaces as they are stored."""

    manifest: Manifest
    problem: Problem
    settings: Settings | None
    folder: Path | None = None
    """The run folder, once this process holds it. What its journal has is replayed."""
    retry_failed: bool = False

    @property
    def fixed_problem(self) -> Problem:
        """The problem with the example design filled in, where the command takes one design."""
        manifest = self.manifest
        return self.problem.fixed({name: manifest.design[name] for name in manifest.from_example})


class Request(NamedTuple):
    """A checked command. Describing it as a job takes longer than a fast model's run."""

    command: str
    loaded: LoadedCase
    problem: Problem
    settings: Settings | None
    example: Values
    made_at_s: float

    def job(self) -> Job:
        """Describe it."""
        command, loaded, problem, settings, example, made_at_s = self
        model = problem.model
        manifest = Manifest(
            command=command,
            status="running",
            created=datetime.fromtimestamp(made_at_s).astimezone().isoformat(timespec="seconds"),
            case=model.name,
            summary=model.summary,
            seed=int(settings.seed) if settings else 0,
            settings=plain(settings) if settings else {},
            recipe=loaded.recipe,
            design={**loaded.design, **example},
            from_example=tuple(example),
            auto_inputs=model.auto_inputs,
            outputs=model.outputs,
            series=model.series,
            labels={**model.labels, **loaded.recipe.labels},
            sources=model.sources,
            space_files=loaded.space_files,
            spaces_digest=store.spaces_digest(problem.design_space, problem.stochastic_space),
            fingerprint={},
            versions={},
            warnings=problem.warnings,
        )
        return Job(manifest, problem, settings)


@dataclass
class Outcome:
    """What was found in memory. Its run, with hourly series and views, is made on first use."""

    request: Request
    findings: Findings
    of_workers: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the run."""
        own = (*self.findings.warnings, *getattr(self.findings, "remarks", ()))
        return tuple(dict.fromkeys((*self.request.problem.warnings, *self.of_workers, *own)))

    @cached_property
    def run(self) -> Run:
        """The whole run."""
        return assemble(self.request.job(), self.findings, self.of_workers)


def plan(command: str, loaded: LoadedCase, settings: Settings | None) -> Job:
    """Check a command against a loaded case, and describe it."""
    return request(command, loaded, loaded.problem(), settings).job()


def request(
    command: str,
    loaded: LoadedCase,
    problem: Problem,
    settings: Settings | None,
    varied: Collection[str] = (),
) -> Request:
    """Fill in a command's design. The inputs in `varied` get their values from the settings."""
    example: Values = {}
    if ANALYSES[command].takes_one_design and problem.variables:
        example = {name: x for name, x in example_values(problem).items() if name not in varied}
        problem.nominal(example | dict.fromkeys(varied, 0.0))  # refuses a design that lacks a value
    return Request(command, loaded, problem, settings, example, time.time())


def perform_in_memory(asked: Request, progress: Progress = silent) -> Outcome:
    """Run at nominal values, and put off all that is only for the report."""
    analysis, recipe, model = ANALYSES[asked.command], asked.loaded.recipe, asked.problem.model
    problem = asked.problem.fixed(asked.example)
    with Evaluator(
        model,
        **vars(recipe.workers),
        integers=recipe.integers,
        in_use=analysis.outputs_in_use(problem, asked.settings),
        goes_on=analysis.goes_on,
    ) as evaluator:
        found = analysis.run(problem, asked.settings, evaluator, progress=progress)
    outcome = Outcome(asked, cast(Findings, found), evaluator.warnings)
    if isinstance(found, Snapshot) and not model.fast and (model.hourly or model.views):
        _ = outcome.run  # such a model may read them from what its last run left
    return outcome


def perform(job: Job, out: FilePath | bool | None, progress: bool | None) -> Run:
    """Run a job. `out` is a new folder for it, or True for the default one."""
    is_new = job.folder is None
    with (
        shown_progress(progress) as shown,
        _in_new_folder(job, out) as job,
        _saying_how_to_go_on(job),
    ):
        if is_new and isinstance(job.settings, SearchSettings) and job.settings.budget is None:
            shown = DurationWarning(shown, job.manifest, job.fixed_problem, job.settings)
        is_ours = job.problem.model.fast and job.settings  # a user's model may want BLAS's threads
        with _evaluator(job) as evaluator, one_blas_thread() if is_ours else nullcontext():
            analysis = analysis_of(job.manifest)
            found = analysis.run(job.fixed_problem, job.settings, evaluator, progress=shown)
        if repeats := evaluator.repeats:
            job = replace(job, manifest=replace(job.manifest, evidence=repeats.evidence))
        run = assemble(job, found, evaluator.warnings)
        return _write(job.folder, run) if job.folder else run


def runs_to_make(job: Job) -> dict[str, Any]:
    """Return the inputs of a `uq` job's runs, for a model that is run elsewhere."""
    manifest = job.manifest
    if example := [f"{n} = {list_text([manifest.design[n]])}" for n in manifest.from_example]:
        _log.info("From the example design: %s", ", ".join(example))
    samples = plan_samples(job.fixed_problem, cast(UqSettings, job.settings))
    return job.problem.coding.decode_columns(samples)


def fit(
    loaded: LoadedCase, design: Mapping[str, Any], settings: UqSettings, runs: Any
) -> tuple[Run, Problem]:
    """Analyse such runs once they are made. The design is theirs, as far as it is not given."""
    problem = loaded.problem()
    columns, origin = arguments.columns(runs, problem)
    held = arguments.design_of_runs(columns, problem)
    job = plan("fit", loaded.with_values({**held, **design}), settings)
    if job.problem.coding.words != problem.coding.words:  # a fixed word has another code
        columns, _ = arguments.columns(runs, job.problem)
    return assemble(job, fit_samples(job.fixed_problem, settings, columns, origin)), job.problem


def save(run: Run, problem: Problem | None, out: FilePath | bool) -> Run:
    """Write a finished run to a new folder."""
    run = replace(run, manifest=_for_storing(run.manifest, problem))
    with new_folder(_destination(run.manifest, out)) as folder:
        store.write_opening(folder, run.manifest, run.design_space, run.stochastic_space)
        if run.folder:
            store.copy_journal(run.folder, folder)
        return _write(folder, run)


def assemble(job: Job, found: Findings | PropagationResult, warnings: tuple[str, ...] = ()) -> Run:
    """Join what an analysis found with its description and its featured design."""
    findings, model = (
        found.summary if isinstance(found, PropagationResult) else found,
        job.problem.model,
    )
    shown = featured(job.fixed_problem, job.manifest.design, findings)
    manifest = replace(
        job.manifest,
        status=findings.status if isinstance(findings, SearchRecord) else "done",
        warnings=tuple(dict.fromkeys((*job.manifest.warnings, *warnings))),
    )
    run = Run(
        manifest=manifest,
        design_space=job.problem.design_space,
        stochastic_space=job.problem.stochastic_space,
        findings=shown if shown and isinstance(findings, Snapshot) else findings,
        featured=shown,
        hourly=model.hourly(cast(Row, shown.inputs)) if shown and model.hourly else {},
    )
    if isinstance(findings, Snapshot):
        return replace(run, hourly_years=hourly_in_years(model, findings))
    if isinstance(found, PropagationResult):
        others = {n: s for n, s in found.surrogates.items() if s is not found.expansions[n]}
        return replace(run, samples=found.samples, expansions=found.expansions, surrogates=others)
    return run


@contextmanager
def _in_new_folder(job: Job, out: FilePath | bool | None) -> Iterator[Job]:
    """Give the job its folder, and take that away again if bad input ends the job at once."""
    if out is None or out is False:
        yield job
        return
    reads = job.problem.model.reads() if job.problem.model.reads else {}
    manifest = replace(_for_storing(job.manifest, job.problem), reads=reads)
    folder = _destination(manifest, out)
    with ExitStack() as afterwards, new_folder(folder):
        store.write_opening(
            folder, manifest, job.problem.design_space, job.problem.stochastic_space
        )
        try:
            yield replace(job, manifest=manifest, folder=folder)
        except InputError as error:
            # A single run only finds out which outputs a model has.
            if _n_records(folder) <= 1:
                afterwards.callback(discard, folder, store.OPENING_FILES)
            else:
                error.add_note(f"The runs made so far are in {folder / store.JOURNAL_FILE}.")
            raise


@contextmanager
def _evaluator(job: Job) -> Iterator[Evaluator]:
    """Start the job's workers, with its journal; store the failed runs if they end the job."""
    manifest, folder = job.manifest, job.folder
    with FileJournal(folder / store.JOURNAL_FILE) if folder else nullcontext() as journal:
        in_use = analysis_of(manifest).outputs_in_use(job.fixed_problem, job.settings)
        budget = getattr(job.settings, "budget", None)
        check = ReproducibilityCheck(manifest.evidence, in_use, journal, budget)
        with Evaluator(
            job.problem.model,
            **vars(manifest.recipe.workers),
            journal=journal,
            retry_failed=job.retry_failed,
            integers=manifest.recipe.integers,
            in_use=in_use,
            goes_on=analysis_of(manifest).goes_on,
            repeats=check if job.settings else None,
        ) as evaluator:
            try:
                # A function that changes the working folder must not lose a relative run folder.
                with chdir(Path.cwd()) if folder else nullcontext():
                    yield evaluator
                    evaluator.finish()
            except ModelError:
                if folder and evaluator.failures:
                    write_table(folder / store.FAILURES_FILE, failure_table(evaluator.failures))
                raise


@contextmanager
def _saying_how_to_go_on(job: Job) -> Iterator[None]:
    try:
        yield
    except (ModelError, OSError, KeyboardInterrupt) as error:
        if job.folder and job.manifest.resumable:
            is_models = isinstance(error, ModelError)
            failed = is_models and (job.folder / store.FAILURES_FILE).exists()
            if failed or not is_models:
                call = store.resume_call(job.folder, job.manifest, retry_failed=failed)
                error.add_note(f"The runs made so far are kept. Go on with: {call}")
        raise


def _n_records(folder: Path) -> int:
    with (folder / store.JOURNAL_FILE).open("rb") as journal:
        return sum(1 for _ in journal)


def _for_storing(manifest: Manifest, problem: Problem | None) -> Manifest:
    """Add what only a stored run needs; a run that was opened from a folder has it already."""
    if manifest.versions:
        return manifest
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return replace(manifest, versions=versions, fingerprint=fingerprint(problem) if problem else {})


def _destination(manifest: Manifest, out: FilePath | bool) -> Path:
    if isinstance(out, bool):
        return default_folder(manifest.case, manifest.command)
    return user_path(out, "out")


def _write(folder: Path, run: Run) -> Run:
    run = replace(run, folder=folder)
    earlier = store.earlier_results(folder, run.manifest, type(run.findings))
    exported = withdraw(report_of(earlier), folder) if earlier else []
    try:
        report = report_of(run)
        begun = begin_plot(report, folder)
    finally:  # a fault of the report must not lose the results
        store.write_results(folder, run, tables_of(run))
    write_report(report, folder, begun)
    export(report, folder, exported)
    return run
