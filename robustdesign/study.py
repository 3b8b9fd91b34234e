"""`Study`, the entrance of the Python API."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from robustdesign.errors import warn
from robustdesign.models.outputs import declare_outputs
from robustdesign.optimization.choice import with_choices
from robustdesign.optimization.settings import Algorithm, SearchSettings
from robustdesign.optimization.settings import Method as SearchMethod
from robustdesign.results.base import Result
from robustdesign.results.evaluation import Evaluation, output_frame
from robustdesign.results.front import Front
from robustdesign.results.screening import Screening
from robustdesign.results.uncertainty import Uncertainty
from robustdesign.runs.record import Recipe, Run, Workers
from robustdesign.spaces import DesignSpace, StochasticSpace
from robustdesign.tables.text import FilePath
from robustdesign.uq.reliability.events import ProbabilityMethod
from robustdesign.uq.sampling import Sampling
from robustdesign.uq.settings import Method, ScreenSettings, UqSettings
from robustdesign.workflow import arguments, jobs
from robustdesign.workflow.analyses import Settings
from robustdesign.workflow.arguments import known_keywords
from robustdesign.workflow.case import SPACE_STEMS, Function, LoadedCase, load_case
from robustdesign.workflow.design_table import read_design_table
from robustdesign.workflow.earlier_runs import earlier_runs
from robustdesign.workflow.many_designs import evaluate_table

if TYPE_CHECKING:
    import pandas as pd

    _Runs: TypeAlias = FilePath | Result | pd.DataFrame

Design = Mapping[str, float | str]
_Made = TypeVar("_Made", bound=Run | jobs.Outcome)

_log = logging.getLogger("robustdesign")


class Study:
    """A case with its spaces and data, ready for any analysis.

    Args:
        case: The name of a case, a folder with your own model, or a function that takes a dict
            of inputs and returns a dict of outputs.
        design_space: A file or a `DesignSpace`, in place of the case's own.
        stochastic_space: A file or a `StochasticSpace`, in place of the case's own.
        correlations: A file of correlations between uncertain inputs.
        set: Values by name: each fixes a design variable, moves a nominal value, or picks an
            option such as `technology`.
        weather: The name of a site, or a weather file.
        load: A file of demand, as `FILE` or `FILE:COLUMN`.
        generation: A file of PV output per kWp, or of wind capacity factors. For a case with both
            wind and PV, a list of two.
        prices: A file of wholesale electricity prices.
        demand: A file of hydrogen demand, in kg/h or t/d.
        position: Latitude and longitude in degrees, for a weather file that has none.
        year: The year to take from files that hold several. With "all", a text like
            "2016-2023" or a list, the years become the uncertain input `weather_year`.
        timezone: The site's clock, such as "Europe/Berlin".
        outputs: For your own model: names for the values that it returns, or names with units.
            In place of a unit may stand {"unit": "EUR/a", "label": "Annual cost"}.
        vectorized: Whether a function takes and returns arrays.
        jobs: Worker processes, or -1 for one on each core. A built-in case uses all cores unless
            this limits it.
        scheduler: The address of a Dask scheduler, whose workers then run the model.
        retries: Further attempts at a model run that fails.
        timeout_s: The time allowed for one model run.
        progress: Whether to show progress; by default, only in a terminal or notebook.

    Raises:
        InputError: A name, file or value is wrong.
        ModelError: Your own model cannot be loaded.

    Examples:
        The examples of the methods use this study.

        >>> def cost(x):
        ...     return {"cost": (x["size"] - 2) ** 2 + x["price"] * x["size"] + x["fee"]}
        >>> study = rd.Study(
        ...     cost,
        ...     design_space=rd.DesignSpace(
        ...         [rd.Variable("size", 0, 4), rd.Parameter("price", 2), rd.Parameter("fee", 1)]
        ...     ),
        ...     stochastic_space=rd.StochasticSpace(
        ...         [rd.Uncertain("price", "Gaussian", 0.4), rd.Uncertain("fee", "Gaussian", 0.3)]
        ...     ),
        ... )
        >>> study
        <Study of cost: 1 design variables, 2 uncertain inputs>
    """

    def __init__(
        self,
        case: FilePath | Function,
        *,
        design_space: FilePath | DesignSpace | None = None,
        stochastic_space: FilePath | StochasticSpace | None = None,
        correlations: FilePath | None = None,
        set: Mapping[str, float | str | os.PathLike[str]] | None = None,
        weather: FilePath | None = None,
        load: FilePath | None = None,
        generation: FilePath | Sequence[FilePath] | None = None,
        prices: FilePath | None = None,
        demand: FilePath | None = None,
        position: tuple[float, float] | None = None,
        year: int | str | Iterable[int] | None = None,
        timezone: str | None = None,
        outputs: Sequence[str] | Mapping[str, str | Mapping[str, str]] = (),
        vectorized: bool = False,
        jobs: int | None = None,
        scheduler: str | None = None,
        retries: int = 0,
        timeout_s: float | None = None,
        progress: bool | None = None,
    ) -> None:
        data = {"weather": weather, "load": load, "generation": generation, "prices": prices}
        declared = declare_outputs(outputs)
        recipe = Recipe(
            kind="name",
            case="",
            setup=arguments.setup(data | {"demand": demand}, position, year, timezone),
            outputs={output.name: output.unit for output in declared},
            labels={o.name: o.label or o.description for o in declared if o.label or o.description},
            vectorized=vectorized,
            workers=Workers(jobs=jobs, scheduler=scheduler, retries=retries, timeout_s=timeout_s),
        )
        spaces = dict(zip(SPACE_STEMS, (design_space, stochastic_space, correlations), strict=True))
        self._case = load_case(case, recipe, arguments.values(set), spaces)
        self._problem = self._case.problem()
        self._progress = progress
        for source in self._problem.model.sources:
            _log.info("%s: %s", source.kind.capitalize(), source.summary)
        warn(self._problem.warnings)

    @property
    def design_space(self) -> DesignSpace:
        """The design space in use, with what the case filled in and the values that were set."""
        return self._problem.design_space

    @property
    def stochastic_space(self) -> StochasticSpace:
        """The stochastic space in use."""
        return self._problem.stochastic_space

    def evaluate(self, design: Design | None = None, /, **values: float | str) -> Evaluation:
        """Evaluate one design at nominal values.

        Args:
            design: Values by name, in the units of the design space. Any input can be given. A
                built-in case takes the design variables that are left out from its example design.
            **values: The same, as keywords.

        Returns:
            The outputs, and the hourly series if the model gives any.

        Raises:
            InputError: A name is unknown, a value is out of range, or a design variable has none.
            ModelError: The model failed.

        Examples:
            >>> study.evaluate(size=1).outputs["cost"]
            4.0
        """
        case = self._case.with_values(arguments.design(design, self._problem) | values)
        outcome = jobs.perform_in_memory(jobs.request("evaluate", case, case.problem(), None))
        return Evaluation(self._warned(outcome), outcome.request.problem)

    @known_keywords
    def evaluate_many(
        self,
        table: FilePath | pd.DataFrame | Mapping[str, Any] | Iterable[Design],
        design: Design | None = None,
        *,
        notes: Sequence[str] = (),
        out: FilePath | bool | None = None,
    ) -> pd.DataFrame:
        """Evaluate each row of a table as `evaluate` would, in one batch.

        Args:
            table: A data frame, dict of columns, list of dicts or file. Any input can be a column.
            design: Values for inputs that have no column, as for `evaluate`.
            notes: Columns of your own that hold numbers. Those of text need not be named.
            out: A run folder, as for `uq`.

        Returns:
            Under the table's index: each output, `feasible`, `failed` and the `reason` for either.

        Raises:
            InputError: A column is unknown, or a cell is empty or out of range. Nothing is run.
            ModelError: The model failed in every row.

        Examples:
            >>> study.evaluate_many({"size": [1, 2], "price": [3, 1]})["cost"].tolist()
            [5.0, 3.0]
        """
        rows = read_design_table(table, self._case, self._problem, notes)
        made, _ = evaluate_table(self._at(design), rows, out, self._progress)
        return output_frame(self._warned(made), None if rows.is_file else rows.labels)

    @known_keywords
    def uq(
        self,
        design: Design | None = None,
        *,
        outputs: Sequence[str] = (),
        method: Method = "auto",
        order: int | None = None,
        samples: int | None = None,
        sampling: Sampling = "sobol",
        statistics: Sequence[str] = (),
        probabilities: Sequence[str] = (),
        probability_method: ProbabilityMethod = "auto",
        target_error: float | None = None,
        budget: int | None = None,
        drop_failures: bool = False,
        seed: int = 0,
        out: FilePath | bool | None = None,
    ) -> Uncertainty:
        """Propagate the uncertain inputs through one design, for statistics and Sobol indices.

        Args:
            design: Values by name, as for `evaluate`.
            outputs: The outputs to analyse; by default those of the case's objectives, or all.
            method: "auto" (the surrogate of least cross-validated error, for each output), "pce"
                (polynomial chaos expansion), "sparse" (a sparse one), "bayes" (a Bayesian one),
                "mc" (Monte Carlo), "saltelli" (Sobol indices by sampling) or "morris" (elementary
                effects).
            order: The degree of the polynomial; by default that of least leave-one-out error. For
                "sparse", the highest. It turns "auto" into "pce".
            samples: Model runs; base points for "saltelli", trajectories for "morris".
            sampling: How samples are drawn: "sobol", "lhs" (Latin hypercube) or "random".
            statistics: Further statistics, such as "q99". A quantile beyond q01 or q99 gets runs of
                its own, as an event does.
            probabilities: Events whose probability to find, such as "shortfall>0".
            probability_method: "learning" (active learning, for a slow model) or "subset" (subset
                simulation, for a fast one). "auto" takes the latter if the model is vectorised and
                has no budget, or if the budget is 50,000 or more.
            target_error: Add runs in stages until the cross-validated error is this share of the
                variance. For "auto", "bayes" and "sparse", without `samples`.
            budget: Likewise: the most runs to make, those for `probabilities` included.
            drop_failures: Whether to go on without the runs that fail, at the risk of bias.
            seed: The seed of all random numbers.
            out: A new or empty folder, or True for one under results/. The run is stored there as
                it goes, and can be resumed. Without it, nothing is written.

        Returns:
            Each statistic, in its output's unit, and each index, with 95 % intervals.

        Raises:
            InputError: A setting or value is wrong, or no input is uncertain.
            ModelError: A run failed, and `drop_failures` is off.

        Examples:
            >>> result = study.uq({"size": 1})
            >>> round(result.statistics()["mean"], 3), round(result.statistics()["std"], 3)
            (4.0, 0.5)
        """
        job = self._plan("uq", design, arguments.settings(UqSettings, locals()))
        return Uncertainty(self._warned(jobs.perform(job, out, self._progress)), job.problem)

    @known_keywords
    def sobol(
        self,
        design: Design | None = None,
        *,
        outputs: Sequence[str] = (),
        method: Method = "auto",
        order: int | None = None,
        samples: int | None = None,
        sampling: Sampling = "sobol",
        statistics: Sequence[str] = (),
        probabilities: Sequence[str] = (),
        probability_method: ProbabilityMethod = "auto",
        target_error: float | None = None,
        budget: int | None = None,
        drop_failures: bool = False,
        seed: int = 0,
        out: FilePath | bool | None = None,
    ) -> Uncertainty:
        """Find which inputs drive the spread of one design: a global sensitivity analysis.

        The arguments, result and errors are those of `uq`. The display and the report lead with
        the Sobol indices.

        Examples:
            >>> study.sobol({"size": 1}).sobol()["total"].round(2).to_dict()
            {'price': 0.64, 'fee': 0.36}
        """
        job = self._plan("sobol", design, arguments.settings(UqSettings, locals()))
        return Uncertainty(self._warned(jobs.perform(job, out, self._progress)), job.problem)

    @known_keywords
    def screen(
        self,
        *,
        designs: int | None = None,
        outputs: Sequence[str] = (),
        order: int | None = None,
        samples: int | None = None,
        sampling: Sampling = "sobol",
        threshold: float = 0.01,
        drop_failures: bool = False,
        seed: int = 0,
        out: FilePath | bool | None = None,
    ) -> Screening:
        """Find which order is enough, and which inputs never matter, over many designs.

        Args:
            designs: The number of designs to try.
            outputs: The outputs to analyse; by default those of the case's objectives, or all.
            order: The highest degree to try.
            samples: Model runs for each design.
            sampling: How samples are drawn: "sobol", "lhs" or "random".
            threshold: An input is dropped if its total Sobol index stays below this.
            drop_failures: Whether to go on without the runs that fail, at the risk of bias.
            seed: The seed of all random numbers.
            out: A run folder, as for `uq`.

        Returns:
            Each input's largest total index, each order's error, and the reduced stochastic space.

        Raises:
            InputError: A setting is wrong, or no input is uncertain.
            ModelError: A run failed, and `drop_failures` is off.

        Examples:
            >>> study.screen(designs=4).table["kept"].to_dict()
            {'price': True, 'fee': True}
        """
        job = self._plan("screen", None, arguments.settings(ScreenSettings, locals()))
        return Screening(self._warned(jobs.perform(job, out, self._progress)), job.problem)

    @known_keywords
    def optimize(
        self,
        *,
        minimize: Sequence[str] = (),
        maximize: Sequence[str] = (),
        require: Sequence[str] = (),
        equality_tolerance: float | None = None,
        weights: Sequence[float] = (),
        deterministic: bool = False,
        algorithm: Algorithm | None = None,
        population: int | None = None,
        generations: int | None = None,
        budget: int | None = None,
        stall: int | None = None,
        stall_tolerance: float | None = None,
        start: FilePath | Front | Design | Iterable[Design] | pd.DataFrame | None = None,
        reuse: _Runs | Sequence[_Runs] | None = None,
        crossover_probability: float | None = None,
        crossover_eta: float | None = None,
        mutation_probability: float | None = None,
        mutation_eta: float | None = None,
        differential_share: float | None = None,
        preselected_share: float | None = None,
        restarts: int | None = None,
        eps: float | None = None,
        grid_levels: int | None = None,
        method: SearchMethod | None = None,
        order: int | None = None,
        samples: int | None = None,
        sampling: Sampling | None = None,
        interpolation_samples: int | None = None,
        samples_per_simulation: int | None = None,
        front_size: int | None = None,
        verification_samples: int | None = None,
        nominal_runs: int | None = None,
        seed: int | None = None,
        out: FilePath | bool | None = None,
    ) -> Front:
        """Search for the Pareto front of robust designs, and verify it on fresh samples.

        None leaves a choice to the case, or else to the default that is named here.

        Args:
            minimize: Objectives such as "mean:lcoh"; by default the case's own. The statistic is
                mean, std, var, min, max, qNN or cvarNN. A bare output is its nominal value.
            maximize: Likewise, to make large.
            require: Constraints such as "q95:shortfall<=0.01" or "mean:supply==100".
            equality_tolerance: How far an equality may be missed, as a share of the larger of 1
                and its limit's size; 1e-3.
            weights: One for each objective, those to minimise first, to minimise their sum.
            deterministic: Whether to search at nominal values, without uncertainty.
            algorithm: "nsga2", "nsga3", "spea2", "grid", "slsqp" or, for a slow model, "surrogate".
                By default "nsga2", "slsqp" with weights, and "surrogate" with a small budget.
            population: The designs in a generation; 20, or 40 if deterministic.
            generations: Generations, counting the first; 50, or 100 if deterministic. For "slsqp",
                the most iterations from each start.
            budget: The most model runs in all, verification included.
            stall: Stop once so many generations together add almost no hypervolume.
            stall_tolerance: The share of the hypervolume that counts as almost none; 1e-4.
            start: Designs to begin with: a file, a run folder, an earlier front, a table or a list.
            reuse: For "surrogate": earlier runs of the model, free of the budget. A run folder or
                result of `uq`, `screen` or `optimize`, a table of runs, or a list of these.
            crossover_probability: That two parents are crossed (SBX); 0.9.
            crossover_eta: Larger keeps children closer to their parents; 15.
            mutation_probability: That a variable mutates; one over the number of variables.
            mutation_eta: Larger makes mutations smaller; 20.
            differential_share: The share of children made by differential evolution; 0.5.
            preselected_share: The share of children that a response surface chooses; 0.4 to 0.6 in
                a built-in case's robust search over three variables or more, and else 0.
            restarts: For "slsqp": further starting points; 5.
            eps: For "slsqp": the step of its differences, as a share of each variable's range.
            grid_levels: For "grid": the number of values of a variable without a step.
            method: How each design's statistics are found: "pce" (the default), "sparse" or "mc".
            order: The degree of the polynomial.
            samples: Model runs for each design. All designs get the same (common random numbers).
            sampling: How samples are drawn: "sobol" (the default), "lhs" or "random".
            interpolation_samples: Run most designs at only so many of the samples, and interpolate
                the others; 16 for a built-in case. 0 runs them all, the default for your own model.
            samples_per_simulation: The most samples that differ only in prices and the like, and so
                share a simulation; 4 for a built-in case, unless a tail is asked about.
            front_size: The most designs on the front; by default the population, or 40.
            verification_samples: Fresh runs for each design of the front; 0 skips them.
            nominal_runs: The most runs spent on the nominal optimum; 0 skips it.
            seed: The seed of all random numbers; 0.
            out: A run folder, as for `uq`.

        Returns:
            The front. If no design meets the requirements, its `status` says so.

        Raises:
            InputError: A setting or objective is wrong. This is checked before the search begins.
            ModelError: The model failed at every design that was tried.

        Examples:
            >>> front = study.optimize(minimize=["mean:cost", "std:cost"], generations=10)
            >>> round(front.design(0)["size"], 1)  # the least mean cost
            1.0
        """
        if isinstance(start, Front):
            start = [start.design(row) for row in range(len(start))]
        start = arguments.start_designs(start, self._problem)
        seed = self._problem.model.defaults.search_seed if seed is None else seed
        given = dict(locals())
        if reuse is not None:
            sources = reuse if isinstance(reuse, list | tuple) else [reuse]
            runs = [each._run if isinstance(each, Result) else each for each in sources]
            given["reuse"] = earlier_runs(runs, self._problem, self._case.recipe)
        settings = with_choices(self._problem, arguments.settings(SearchSettings, given))
        job = self._plan("optimize", None, settings)
        return Front(self._warned(jobs.perform(job, out, self._progress)), job.problem)

    @known_keywords
    def sample(
        self,
        design: Design | None = None,
        *,
        outputs: Sequence[str] = (),
        method: Method = "auto",
        order: int | None = None,
        samples: int | None = None,
        sampling: Sampling = "sobol",
        statistics: Sequence[str] = (),
        probabilities: Sequence[str] = (),
        probability_method: ProbabilityMethod = "auto",
        target_error: float | None = None,
        budget: int | None = None,
        drop_failures: bool = False,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Return the experimental design of `uq`, for a model that is run elsewhere.

        The arguments are those of `uq`, so that `fit` can be given the same.

        Returns:
            A row for each run and a column for each input, in the units of the design space.

        Raises:
            InputError: A setting or value is wrong, or no input is uncertain.

        Examples:
            >>> runs = study.sample({"size": 1}, samples=64)
            >>> list(runs), len(runs)
            (['price', 'fee', 'size'], 64)
        """
        settings = arguments.settings(UqSettings, locals())
        import pandas as pd

        job = self._plan("uq", design, settings)
        warn(job.problem.warnings, known=self._problem.warnings)
        return pd.DataFrame(jobs.runs_to_make(job))

    @known_keywords
    def fit(
        self,
        runs: FilePath | pd.DataFrame | Mapping[str, Sequence[float | str]],
        design: Design | None = None,
        *,
        outputs: Sequence[str] = (),
        method: Method = "auto",
        order: int | None = None,
        samples: int | None = None,
        sampling: Sampling = "sobol",
        statistics: Sequence[str] = (),
        probabilities: Sequence[str] = (),
        probability_method: ProbabilityMethod = "auto",
        target_error: float | None = None,
        budget: int | None = None,
        drop_failures: bool = False,
        seed: int = 0,
        out: FilePath | bool | None = None,
    ) -> Uncertainty:
        """Find statistics and Sobol indices from runs that were made elsewhere.

        The other arguments, and the result, are those of `uq`.

        Args:
            runs: A file, data frame or dict with a column for each uncertain input and each
                output. Rows may come in any order; NaN marks a failed run.
            design: The design of the runs, where their table does not give it.

        Raises:
            InputError: A column is missing, or the rows do not suit the method or the spaces.
            ModelError: A run failed, and `drop_failures` is off.

        Examples:
            >>> runs = study.sample({"size": 1}, samples=64)
            >>> runs["cost"] = 1 + runs["price"] + runs["fee"]
            >>> round(study.fit(runs).statistics()["std"], 3)
            0.5
        """
        settings = arguments.settings(UqSettings, locals())
        run, problem = jobs.fit(self._case, arguments.design(design, self._problem), settings, runs)
        self._warned(run)
        if out is not None and out is not False:
            run = jobs.save(run, problem, out)
        return Uncertainty(run, problem)

    def __repr__(self) -> str:
        problem = self._problem
        return (
            f"<Study of {problem.model.name}: {len(problem.variables)} design variables, "
            f"{len(problem.uncertain_names)} uncertain inputs>"
        )

    def _at(self, design: Design | None) -> LoadedCase:
        return self._case.with_values(arguments.design(design, self._problem))

    def _plan(self, command: str, design: Design | None, settings: Settings) -> jobs.Job:
        return jobs.plan(command, self._at(design), settings)

    def _warned(self, made: _Made) -> _Made:
        warn(made.warnings, known=self._problem.warnings)
        return made


def loaded_case(study: Study) -> LoadedCase:
    """Return the model and spaces behind a study. This is for the command line, and not public."""
    return study._case
