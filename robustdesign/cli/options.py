"""The options of the commands, in groups, and how their text becomes the Python API's arguments.

An option's name is that of its keyword in the Python API.
"""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from robustdesign.errors import InputError

if TYPE_CHECKING:
    from robustdesign.study import Study
    from robustdesign.workflow.case import LoadedCase

_log = logging.getLogger("robustdesign")


def _option(metavar: str, text: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, show_default=False, **more)


def _switch(flag: str, text: str) -> Any:
    return typer.Option(flag, help=text)


def _completing(*choices: str) -> Callable[[str], list[str]]:
    def complete(incomplete: str) -> list[str]:
        return [choice for choice in choices if choice.startswith(incomplete)]

    return complete


def _choice(text: str, *choices: str) -> Any:
    return _option("|".join(choices), text, autocompletion=_completing(*choices))


def complete_case(incomplete: str) -> list[str]:
    """Offer the names of cases to the shell."""
    from robustdesign.models.catalog import case_names

    return _completing(*case_names())(incomplete)


CaseName = Annotated[
    str,
    typer.Argument(
        metavar="CASE", help="A case's name, or a folder.", autocompletion=complete_case
    ),
]
RunFolder = Annotated[str, typer.Argument(metavar="RUN", help="A run folder.")]
Out = Annotated[
    str | None, _option("DIR", "A new or empty run folder; by default one under results/.")
]
DesignOfRun = Annotated[
    str | None, _option("RUN[:ROW]", "Take the design from a run's front; rows count from 0.")
]
Seed = Annotated[int | None, _option("N", "The seed of all random numbers; by default 0.")]
Sampling = Annotated[str | None, _choice("How samples are drawn.", "sobol", "lhs", "random")]
Outputs = Annotated[
    list[str] | None,
    _option("NAME", "An output to analyse (repeatable); by default the case's own.", "--output"),
]
DropFailures = Annotated[
    bool, _switch("--drop-failures", "Go on without failed runs, at the risk of bias.")
]
Generations = Annotated[int | None, _option("N", "The generations in all, counting the first.")]
Budget = Annotated[int | None, _option("RUNS", "The most model runs in all.")]


@dataclass(frozen=True)
class DisplayOptions:
    json: Annotated[bool, _switch("--json", "Print one JSON object in place of tables.")] = False
    quiet: Annotated[bool, _switch("--quiet", "Show no progress or notices; warnings stay.")] = (
        False
    )


@dataclass(frozen=True)
class SiteOptions:
    position: Annotated[
        str | None, _option("LAT,LON", "The site, in degrees, where a file gives none.")
    ] = None
    year: Annotated[
        str | None, _option("YYYY|A-B|all", "One year of the files, or many as weather_year.")
    ] = None
    timezone: Annotated[str | None, _option("ZONE", "The site's clock, like Europe/Berlin.")] = None


@dataclass(frozen=True)
class InputOptions(SiteOptions):
    set: Annotated[
        list[str] | None,
        _option("NAME=VALUE", "Fix a variable, move a value or pick an option (repeatable)."),
    ] = None
    design_space: Annotated[str | None, _option("FILE", "Variables and nominal values.")] = None
    stochastic_space: Annotated[str | None, _option("FILE", "The uncertain inputs.")] = None
    correlations: Annotated[str | None, _option("FILE", "Correlations between them.")] = None
    weather: Annotated[str | None, _option("NAME|FILE", "A site, or a weather file.")] = None
    load: Annotated[str | None, _option("FILE[:COLUMN]", "A year of demand.")] = None
    generation: Annotated[
        list[str] | None,
        _option("FILE[:COLUMN]", "PV output per kWp, or wind capacity factors; twice for both."),
    ] = None
    prices: Annotated[str | None, _option("FILE[:COLUMN]", "Wholesale electricity prices.")] = None
    demand: Annotated[str | None, _option("FILE[:COLUMN]", "Hydrogen demand, in kg/h or t/d.")] = (
        None
    )
    returned: Annotated[
        str | None, _option("A,B", "Names for the values that your model returns.", "--outputs")
    ] = None


@dataclass(frozen=True)
class WorkerOptions:
    jobs: Annotated[int | None, _option("N", "Parallel workers; -1 for all cores.")] = None
    scheduler: Annotated[str | None, _option("ADDRESS", "Run the model on a Dask cluster.")] = None
    retries: Annotated[int | None, _option("N", "Further attempts at a run that fails.")] = None
    timeout_s: Annotated[
        float | None, _option("SECONDS", "The time allowed for one model run.", "--timeout")
    ] = None


@dataclass(frozen=True)
class UqOptions:
    outputs: Outputs = None
    method: Annotated[
        str | None,
        _choice(
            "How to find them; by default auto, which takes the best surrogate.",
            *("auto", "pce", "sparse", "bayes", "mc", "saltelli", "morris"),
        ),
    ] = None
    order: Annotated[
        int | None, _option("P", "The degree of the polynomial; alone, it means pce.")
    ] = None
    samples: Annotated[
        int | None, _option("N", "Model runs; base points for saltelli, paths for morris.")
    ] = None
    sampling: Sampling = None
    statistics: Annotated[
        list[str] | None,
        _option("STAT", "A further statistic, such as q99 (repeatable).", "--statistic"),
    ] = None
    probabilities: Annotated[
        list[str] | None,
        _option(
            "EVENT", "The probability of an event such as 'g<=0' (repeatable).", "--probability"
        ),
    ] = None
    probability_method: Annotated[
        str | None,
        _choice("Learning suits a slow model, subset a fast one.", "auto", "learning", "subset"),
    ] = None
    target_error: Annotated[
        float | None, _option("SHARE", "Add runs in stages until the error is this small.")
    ] = None
    budget: Annotated[int | None, _option("RUNS", "Add runs in stages, up to so many.")] = None
    drop_failures: DropFailures = False
    seed: Seed = None


@dataclass(frozen=True)
class ScreenOptions:
    designs: Annotated[int | None, _option("N", "The designs to try.")] = None
    outputs: Outputs = None
    order: Annotated[int | None, _option("P", "The highest degree to try.")] = None
    samples: Annotated[int | None, _option("N", "Model runs for each design.")] = None
    sampling: Sampling = None
    threshold: Annotated[
        float | None, _option("SHARE", "Drop inputs whose total index stays below this (0.01).")
    ] = None
    drop_failures: DropFailures = False
    seed: Seed = None


@dataclass(frozen=True)
class SearchOptions:
    minimize: Annotated[
        list[str] | None,
        _option(
            "STAT:OUTPUT",
            "An objective (repeatable). STAT is mean, std, var, min, max, qNN or cvarNN; a bare "
            "output is its nominal value.",
        ),
    ] = None
    maximize: Annotated[list[str] | None, _option("STAT:OUTPUT", "Likewise, to make large.")] = None
    require: Annotated[
        list[str] | None, _option('"OBJ<=X"', 'A limit, like "q95:shortfall<=0.01" (repeatable).')
    ] = None
    equality_tolerance: Annotated[
        float | None, _option("SHARE", "For OBJ==X: of the larger of |X| and 1 (0.001).")
    ] = None
    weights: Annotated[
        str | None, _option("W,W", "Minimise a weighted sum; those to minimise come first.")
    ] = None
    deterministic: Annotated[
        bool, _switch("--deterministic", "Search at nominal values, without uncertainty.")
    ] = False
    algorithm: Annotated[
        str | None,
        _choice(
            "The search; by default nsga2, or surrogate with a small --budget.",
            "nsga2",
            "nsga3",
            "spea2",
            "grid",
            "slsqp",
            "surrogate",
        ),
    ] = None
    population: Annotated[int | None, _option("N", "The designs in a generation.")] = None
    generations: Generations = None
    budget: Budget = None
    stall: Annotated[
        int | None, _option("N", "Stop once N generations add almost no hypervolume.")
    ] = None
    stall_tolerance: Annotated[float | None, _option("SHARE", "What counts as almost none.")] = None
    start: Annotated[str | None, _option("FILE|RUN", "Designs to begin with.")] = None
    reuse: Annotated[
        list[str] | None,
        _option("FILE|RUN", "For surrogate: earlier runs of the same model (repeatable)."),
    ] = None
    crossover_probability: Annotated[float | None, _option("P", "Of crossing two parents.")] = None
    crossover_eta: Annotated[float | None, _option("ETA", "Larger keeps children closer.")] = None
    mutation_probability: Annotated[float | None, _option("P", "Of mutating a variable.")] = None
    mutation_eta: Annotated[float | None, _option("ETA", "Larger makes mutations smaller.")] = None
    differential_share: Annotated[
        float | None, _option("SHARE", "Of children made by differential steps.")
    ] = None
    preselected_share: Annotated[
        float | None, _option("SHARE", "Of children chosen on a response surface.")
    ] = None
    restarts: Annotated[int | None, _option("N", "For slsqp: further starting points.")] = None
    eps: Annotated[float | None, _option("SHARE", "For slsqp: the step, of each range.")] = None
    grid_levels: Annotated[
        int | None, _option("N", "For grid: the values of a variable without a step.")
    ] = None
    method: Annotated[
        str | None, _choice("How each design's statistics are found.", "pce", "sparse", "mc")
    ] = None
    order: Annotated[int | None, _option("P", "The degree of the polynomial.")] = None
    samples: Annotated[int | None, _option("N", "Model runs for each design.")] = None
    sampling: Sampling = None
    interpolation_samples: Annotated[
        int | None, _option("N", "Run most designs at only so many of the samples; 0 runs all.")
    ] = None
    samples_per_simulation: Annotated[
        int | None, _option("N", "The most samples that differ only in prices; 1 shares none.")
    ] = None
    front_size: Annotated[int | None, _option("N", "The most designs on the front.")] = None
    verification_samples: Annotated[
        int | None, _option("N", "Fresh runs for each design of the front; 0 skips them.")
    ] = None
    nominal_runs: Annotated[
        int | None, _option("N", "The most runs spent on the nominal optimum; 0 skips it.")
    ] = None
    seed: Seed = None


@dataclass(frozen=True)
class DecideOptions:
    output: Annotated[
        str | None, _option("NAME", "The output to choose by; by default the first objective's.")
    ] = None
    sense: Annotated[
        str | None, _choice("For an output that was no objective.", "minimize", "maximize")
    ] = None
    risk: Annotated[
        str | None,
        _option("ATTITUDE", "neutral (the default), mean+Kstd, cvarNN, or regret (least worst)."),
    ] = None
    target: Annotated[
        str | None, _option('"OUTPUT<=X"', "Find its probability, and where inputs break even.")
    ] = None
    level: Annotated[
        float | None, _option("P", "The probability of the target that breaks even (0.9).")
    ] = None
    samples: Annotated[int | None, _option("N", "Fresh runs for each design.")] = None
    designs: Annotated[
        int | None, _option("N", "The most designs to add beyond the front; 0 adds none.")
    ] = None
    budget: Annotated[
        int | None, _option("RUNS", "After a surrogate search: the most new model runs (24).")
    ] = None
    seed: Seed = None


def make_study(
    case: str, inputs: InputOptions, workers: WorkerOptions, display: DisplayOptions
) -> "Study":
    """Make the study that the common options describe."""
    from robustdesign.study import Study

    arguments = {**vars(inputs), **vars(workers), "set": assignments(inputs.set)}
    arguments["outputs"] = arguments.pop("returned")
    arguments["position"] = position(inputs.position)
    return Study(case, **given(arguments), progress=not display.quiet)


def given(arguments: dict[str, Any]) -> dict[str, Any]:
    """Leave out the options that were not given."""
    return {name: value for name, value in arguments.items() if value is not None}


def assignments(texts: list[str] | None) -> dict[str, str]:
    """Read the values of --set."""
    values: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"--set {text}: write NAME=VALUE, such as --set n_pv=5")
        if values.setdefault(name, value) != value:
            raise InputError(f"--set gives {name} twice, as {values[name]} and {value}; keep one")
    return values


def numbers(text: str | None, flag: str, example: str) -> tuple[float, ...] | None:
    """Read numbers between commas."""
    try:
        return None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f"{flag} is {text!r}; give numbers like {example}") from None


def position(text: str | None) -> tuple[float, ...] | None:
    """Read the value of --position."""
    return numbers(text, "--position", "52.4,13.1")


def stored_design(text: str | None, inputs: InputOptions, study: "Study") -> dict[str, float | str]:
    """Read the design that --design names, less the variables that --set overrides."""
    if text is None:
        return {}
    from robustdesign.study import loaded_case

    folder, row = text, 0
    if not Path(text).is_dir() and (match := re.fullmatch(r"(.+):(-?\d+)", text)):
        folder, row = match[1], int(match[2])
    design, differences = _design_in_run(folder, row, loaded_case(study))
    if differences:
        _log.warning(
            "%s gives only the design. It was found with other settings than this run has: %s.",
            folder,
            "; ".join(differences),
        )
    return {name: x for name, x in design.items() if name not in assignments(inputs.set)}


def _design_in_run(
    folder: str, row: int, loaded: "LoadedCase"
) -> tuple[dict[str, float | str], list[str]]:
    """Return a design of a run, and what that run had that the loaded case has not."""
    from robustdesign.results.front import Front
    from robustdesign.runs.folder import user_path
    from robustdesign.workflow.analyses import read_run

    run = read_run(user_path(folder, "the run folder"))
    manifest = run.manifest
    if manifest.command == "optimize":
        design = Front(run).design(row)
    elif row or not manifest.design or manifest.command in ("decide", "evaluate_many"):
        raise InputError(f"{folder} has no front to take row {row} from; give a run of optimize")
    else:
        design = manifest.design
    then, now = manifest.recipe, loaded.recipe
    digests = {source.digest for source in loaded.model.sources}
    return design, [
        *(f"the {s.kind} {s.name}" for s in manifest.sources if s.digest not in digests),
        *(f"{n}={x}" for n, x in then.setup.options.items() if now.setup.options.get(n) != x),
        *(
            f"{n}={x if isinstance(x, str) else format(x, 'g')}"
            for n, x in then.values.items()
            if n not in {*design, *now.values}
        ),
        *(path for stem, path in then.files.items() if path and stem not in now.files),
    ]
