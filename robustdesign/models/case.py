"""Cases and models, and the inputs, outputs, options and rules that describe them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from robustdesign.arrays import Batch, BoolArray, FloatArray, Row, Values
from robustdesign.errors import ModelError
from robustdesign.spaces import Coding, DesignSpace, StochasticSpace

SEED_INPUT = "model_seed"
"""The uncertain input that carries the seed of a model that is random itself."""

YEAR_INPUT = "weather_year"
"""The uncertain input that picks one of many years of the hourly series."""

DataKind = Literal["weather", "load", "generation", "prices", "demand"]
Adapted = tuple[DesignSpace, StochasticSpace, tuple[str, ...]]
"""The spaces to use, and warnings that say what was changed."""

AUTO = -1.0
"""The number that stands for "auto", since every input is a number."""


@dataclass(frozen=True)
class Domain:
    """The values for which an input makes physical sense.

    Nominal values, bounds and distributions that leave the domain are refused.

    Attributes:
        lower: Lower limit, in the input's unit.
        upper: Upper limit, in the input's unit.
        lower_open: Whether the lower limit itself is excluded.
        upper_open: Whether the upper limit itself is excluded.
        integer: Whether only whole numbers are valid.
        hint: Advice added to the error message, such as "write 5 % as 0.05".
        auto: Whether "auto" is valid too. The model then gets -1, and chooses the value itself.

    Examples:
        >>> print(Domain(0, 1, lower_open=True))
        above 0 and at most 1
    """

    lower: float = -math.inf
    upper: float = math.inf
    lower_open: bool = False
    upper_open: bool = False
    integer: bool = False
    hint: str = ""
    auto: bool = False

    def contains(self, values: float | FloatArray) -> BoolArray:
        """Test whether values are finite and inside the domain.

        Args:
            values: A number or an array, in the input's unit.

        Returns:
            A boolean array of the same shape.

        Examples:
            >>> Domain(0, 1).contains(np.array([0.5, 5.0])).tolist()
            [True, False]
        """
        x: Any = values if type(values) is float else np.asarray(values, dtype=float)  # for speed
        above = x > self.lower if self.lower_open else x >= self.lower
        below = x < self.upper if self.upper_open else x <= self.upper
        inside = (abs(x) < math.inf) & above & below | (self.auto & (x == AUTO))
        return np.asarray(inside & (x == np.round(x)) if self.integer else inside)

    def __str__(self) -> str:
        limits = []
        if self.lower > -math.inf:
            limits.append(f"{'above' if self.lower_open else 'at least'} {self.lower:g}")
        if self.upper < math.inf:
            limits.append(f"{'below' if self.upper_open else 'at most'} {self.upper:g}")
        text = " and ".join(limits)
        if self.integer:
            text = f"a whole number, {text}" if text else "a whole number"
        return (text or "a finite number") + (f" ({self.hint})" if self.hint else "")


_AS_FRACTION = "write 5 % as 0.05"
ANY = Domain()
NON_NEGATIVE = Domain(0.0)
POSITIVE = Domain(0.0, lower_open=True)
FRACTION = Domain(0.0, 1.0, hint=_AS_FRACTION)
EFFICIENCY = Domain(0.0, 1.0, lower_open=True, hint=_AS_FRACTION)
LOSS = Domain(0.0, 1.0, upper_open=True, hint=_AS_FRACTION)
# The limits catch both 5 and 1.05 typed for 5 %.
RATE = Domain(-0.5, 0.5, lower_open=True, upper_open=True, hint=_AS_FRACTION)


@dataclass(frozen=True)
class Input:
    """A number that a model takes.

    Attributes:
        name: Its name in the design space and the stochastic space.
        unit: The unit in which the model reads it; empty for a pure number. Nothing is converted.
        description: What it is, in a few words.
        domain: Its valid values; by default, any from 0.

    Examples:
        >>> print(Input("tilt", "deg", "Tilt of the panels", Domain(0, 90)).domain)
        at least 0 and at most 90
    """

    name: str
    unit: str = ""
    description: str = ""
    domain: Domain = NON_NEGATIVE


@dataclass(frozen=True)
class Output:
    """A number that a model returns.

    Attributes:
        name: Its key in what the model returns, and its name in objectives such as "mean:cost".
        unit: Its unit; empty for a pure number.
        description: What it is, in a few words.
        breakdown: Title of the breakdown that it is part of, such as "Annual cost". The parts
            of a breakdown add up to a total.
        optional: Whether it may be NaN without failing the run, like the life of an unused stack.
        label: What headings, axes and sentences call it; by default a short description.

    Examples:
        >>> Output("fuel_cost", "EUR/a", "Fuel", breakdown="Annual cost").unit
        'EUR/a'
    """

    name: str
    unit: str = ""
    description: str = ""
    breakdown: str = ""
    optional: bool = False
    label: str = ""


@dataclass(frozen=True)
class Series:
    """An hourly time series that a model can return, through `Model.hourly`.

    Attributes:
        name: Its key in what `Model.hourly` returns.
        unit: Its unit, such as "kW" for a flow or "kWh" for a stock.
        description: What it is, in a few words.
        stock: True for the level of a store, False for a flow.

    Examples:
        >>> Series("battery", "kWh", "Stored energy", stock=True).stock
        True
    """

    name: str
    unit: str = ""
    description: str = ""
    stock: bool = False


@dataclass(frozen=True)
class Curve:
    """A named row of numbers in a `View`.

    Attributes:
        name: Its label in the plot, and its heading in the table.
        unit: Its unit; empty for a pure number.
        values: Finite numbers, as many as in the other curves of its view.

    Examples:
        >>> Curve("load", "kW", (4.0, 2.5, 0.0)).values[0]
        4.0
    """

    name: str
    unit: str
    values: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class View:
    """A plot of one design that a model declares, through `Model.views`; it is also a table.

    Attributes:
        name: Its name for `plot`, and in the name of its file. With "winter_week",
            "summer_week" or "storage" it replaces the plot that the hourly series would give.
        title: What it shows.
        x: The values along the horizontal axis.
        curves: A line for each. Those with another unit than the first share a second axis.
        caption: A sentence on how to read it.
        is_calendar: Whether x counts the days of a year, so that the axis names the months.
        is_table: Whether the report also prints its numbers.

    Examples:
        >>> load = Curve("load", "kW", (4.0, 2.5, 0.0))
        >>> hours = Curve("hours", "h", (0.0, 4380.0, 8760.0))
        >>> View(name="duration", title="Duration curve", x=hours, curves=(load,)).name
        'duration'
    """

    name: str
    title: str
    x: Curve
    curves: tuple[Curve, ...]
    caption: str = ""
    is_calendar: bool = False
    is_table: bool = False

    def __post_init__(self) -> None:
        lengths = {len(curve.values) for curve in (self.x, *self.curves)}
        is_finite = all(np.isfinite(curve.values).all() for curve in (self.x, *self.curves))
        n_units = len({curve.unit for curve in self.curves})
        if not (self.name.isidentifier() and len(lengths) == 1 and is_finite and 0 < n_units < 3):
            raise ModelError(
                f"the view {self.name!r} needs a name like cash_flow, and curves in one or two "
                "units, each with a finite number for each x"
            )


@dataclass(frozen=True)
class Option:
    """A text setting of a case. It varies only if a space lists it, as a choice or a Discrete.

    Attributes:
        name: Its name, as in `--set NAME=VALUE`.
        default: The value where the user gives none.
        description: What it chooses, in a few words.
        choices: The valid values, matched in any letter case; empty for free text.
        template: For an option that names a file: the shipped file that an editable copy of
            the case starts from.

    Examples:
        >>> Option("grid", "on", "Connection to the grid", choices=("on", "off")).default
        'on'
    """

    name: str
    default: str
    description: str = ""
    choices: tuple[str, ...] = ()
    template: str = ""


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The user's choice of options and data. None stands for the case's default.

    Attributes:
        options: The value of each `Option`, by name.
        weather: A weather file, or the name of shipped data.
        load: The series of electricity or heat demand, likewise.
        generation: The generation series, likewise.
        more_generation: Further generation series, for a case with `several_generation`.
        prices: The price series, likewise.
        demand: The series of hydrogen demand, likewise.
        position: Latitude and longitude in degrees, north and east positive.
        year: The year to take from files that hold several. A text, "all" or one like
            "2016-2023", reaches only a case that `reads_years`; any other is built for each year.
        timezone: The time zone of the site, and of time stamps that name none, such as
            "Europe/Berlin".

    Examples:
        >>> Setup(weather="site.epw", options={"grid": "off"}).options["grid"]
        'off'
    """

    options: Mapping[str, str] = field(default_factory=dict)
    weather: str | None = None
    load: str | None = None
    generation: str | None = None
    more_generation: tuple[str, ...] = ()
    prices: str | None = None
    demand: str | None = None
    position: tuple[float, float] | None = None
    year: int | str | None = None
    timezone: str | None = None


@dataclass(frozen=True)
class Source:
    """The provenance of a model's code or data, which a run folder records.

    Attributes:
        kind: What it is to the model, such as "weather" or "model".
        name: The name of the file or data set.
        summary: One line for the report.
        digest: A hash of the content, by which a resumed run detects a change.
        warnings: What the user should know about it, as sentences.

    Examples:
        >>> import hashlib
        >>> digest = hashlib.sha256(b"0.30,0.28").hexdigest()
        >>> Source("prices", "tariff.csv", "A day and a night rate", digest).kind
        'prices'
    """

    kind: str
    name: str
    summary: str
    digest: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class YearFactor:
    """An uncertain input that stands for the variation between years, until real years show it.

    Attributes:
        name: The input.
        quantity: What it varies: "irradiance", "temperature", "wind", "load", "generation",
            "prices" or "demand". Nothing changes unless that series has many years.
        data_error: The half-width to which its shipped range is then narrowed. None if the model
            scales every year to the same level, so that the range must stay.
        relative: Whether `data_error` is a share of the nominal value, and not in the input's unit.

    Examples:
        >>> YearFactor("u_sol_irr", "irradiance", 0.05).relative
        True
    """

    name: str
    quantity: str
    data_error: float | None
    relative: bool = True


@dataclass(frozen=True)
class Rule:
    """A constraint that belongs to the model: a limit on an output that a feasible run keeps.

    Attributes:
        output: The name of the output.
        relation: How the output must compare with the limit.
        limit: The limit, in the output's unit.
        reason: What breaking it means, such as "the design makes no hydrogen".
        rejects: Whether breaking it leaves the other outputs without meaning, so that no
            statistic may use them. Such a run may return NaN without counting as failed.
        waived_by: Outputs, besides its own, on which a user's objective or requirement
            replaces the rule.

    Examples:
        >>> rule = Rule("hydrogen", ">", 0, "the design makes no hydrogen", rejects=True)
        >>> rule.holds(np.array([12.0, 0.0, np.nan])).tolist()
        [True, False, False]
    """

    output: str
    relation: Literal["<=", ">=", "<", ">"]
    limit: float
    reason: str
    rejects: bool = False
    waived_by: tuple[str, ...] = ()

    def holds(self, values: FloatArray) -> BoolArray:
        """Test whether values keep the limit.

        Args:
            values: Values of the output, in its unit.

        Returns:
            A boolean array of the same shape; False for NaN.

        Examples:
            >>> Rule("unmet", "<=", 0.01, "demand is not met").holds(np.array([0.01])).tolist()
            [True]
        """
        margin = self.limit - values if self.relation[0] == "<" else values - self.limit
        return margin >= 0 if self.relation.endswith("=") else margin > 0


@dataclass(frozen=True, kw_only=True)
class Defaults:
    """The settings that a study of this model uses where the user gives none.

    A count that is None leaves the choice to the analysis.

    Attributes:
        minimize: Objectives to minimise, such as "mean:cost".
        maximize: Objectives to maximise.
        require: Constraints, such as "q95:unmet<=0.01".
        other_goals: Outputs worth trading against the first objective, each with "minimize" or
            "maximize". A report proposes one where mean and spread barely trade off.
        example: A sensible value for each design variable, in its unit.
        search_samples: Model runs for each design during a search.
        uq_samples: Model runs for the uncertainty quantification of one design.
        verification_samples: Model runs to verify each design of a Pareto front.
        population: Designs in each generation of a genetic search.
        generations: Generations of a genetic search.
        interpolated_generations: The same, if it differs where most designs are interpolated.
        restarts: Further starting points of SLSQP.
        search_seed: The seed of a search.

    Examples:
        >>> Defaults(minimize=("mean:cost", "std:cost"), example={"size": 2}).minimize
        ('mean:cost', 'std:cost')
    """

    minimize: tuple[str, ...] = ()
    maximize: tuple[str, ...] = ()
    require: tuple[str, ...] = ()
    other_goals: Mapping[str, Literal["minimize", "maximize"]] = field(default_factory=dict)
    example: Row = field(default_factory=dict)
    search_samples: int | None = None
    uq_samples: int | None = None
    verification_samples: int | None = None
    population: int | None = None
    generations: int | None = None
    interpolated_generations: int | None = None
    restarts: int | None = None
    search_seed: int = 0


@dataclass(frozen=True, kw_only=True)
class Model:
    """A case with its options chosen and its data loaded.

    It has `evaluate` or `evaluate_row`, or neither if it is run elsewhere. Both must be picklable
    by cloudpickle, leave their arguments alone, and give a row the same result in any batch.

    Attributes:
        name: The name in messages and reports.
        design_space: The default design variables and parameters.
        stochastic_space: The default uncertain inputs.
        summary: One line for the report.
        inputs: The inputs; None if the model takes whatever its design space lists.
        outputs: The outputs, most important first; empty if they are known only after a run.
        evaluate: The vectorised model. It takes a 1-D array for each input, with an entry for
            each run, and returns such an array for each output.
        evaluate_row: The row-by-row model. It takes the number of the run, unique within a
            study, and a number for each input, and returns a number for each output.
        fast: Whether a run costs less than storing it or sending it to another process.
        accounting_inputs: Inputs that its simulation never reads, such as prices. Name them if
            `evaluate` simulates rows that differ only in these once, as `run_batch` does; a
            search then lets its samples share simulations.
        series: The time series that `hourly` returns.
        hourly: Takes the inputs of one run, and returns its hourly series by name.
        views: Takes the inputs of one run, and returns the plots that a report shows of it.
        remarks: Takes the outputs of that run, and returns warnings about its design.
        rules: The limits that a feasible run keeps.
        defaults: The settings of a study where the user gives none.
        unused_inputs: Names that other tools' files list and the model does not use; they are
            accepted with a warning.
        adapt: Fits the spaces to the chosen options, before values set by name are applied.
            It returns both spaces, and warnings that say what it changed.
        review: Checks across inputs, on the final spaces. It returns warnings, or raises
            InputError.
        year_factors: The inputs that real years replace. The nominal year is the one nearest
            the mean of the first of their quantities that has many years.
        add_years: Adds `weather_year` to the spaces, given the values set by name. `with_years`
            fills it in.
        sources: Where the model's code and data came from.
        reads: Returns a digest of each further value or file that the model reads, under its
            name in a message.
        warnings: What the user should know about the model, as sentences.
        options: The case's options. The catalog fills in this and the next.
        with_options: Builds the same case with other values of some options.
        coding: Which inputs are words or listed whole numbers. It is filled in from the spaces.
        labels: What reports call inputs, outputs and series, by name; by default a short
            description. In a name and its label, `*` stands for the name of a part.

    Examples:
        >>> import robustdesign as rd
        >>> model = Model(
        ...     name="tank",
        ...     design_space=rd.DesignSpace([rd.Variable("volume", 1, 9)]),
        ...     stochastic_space=rd.StochasticSpace([]),
        ...     outputs=(Output("cost", "EUR"),),
        ...     evaluate=lambda x: {"cost": 500 * x["volume"]},
        ... )
        >>> model.evaluate({"volume": np.array([1.0, 2.0])})["cost"].tolist()
        [500.0, 1000.0]
    """

    name: str
    design_space: DesignSpace
    stochastic_space: StochasticSpace
    summary: str = ""
    inputs: tuple[Input, ...] | None = None
    outputs: tuple[Output, ...] = ()
    evaluate: Callable[[Batch], Batch] | None = None
    evaluate_row: Callable[[int, Row], Row] | None = None
    fast: bool = False
    accounting_inputs: tuple[str, ...] = ()
    series: tuple[Series, ...] = ()
    hourly: Callable[[Row], Mapping[str, FloatArray]] | None = None
    views: Callable[[Row], tuple[View, ...]] | None = None
    remarks: Callable[[Row], tuple[str, ...]] | None = None
    rules: tuple[Rule, ...] = ()
    defaults: Defaults = field(default_factory=Defaults)
    unused_inputs: tuple[str, ...] = ()
    adapt: Callable[[DesignSpace, StochasticSpace], Adapted] | None = None
    review: Callable[[DesignSpace, StochasticSpace], tuple[str, ...]] | None = None
    year_factors: tuple[YearFactor, ...] = ()
    add_years: Callable[[DesignSpace, StochasticSpace, Values], Adapted] | None = None
    sources: tuple[Source, ...] = ()
    reads: Callable[[], dict[str, str]] | None = None
    warnings: tuple[str, ...] = ()
    options: tuple[Option, ...] = ()
    with_options: Callable[[Mapping[str, str]], "Model"] | None = None
    coding: Coding = field(default_factory=Coding)
    labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def auto_inputs(self) -> tuple[str, ...]:
        """The inputs that may be set to auto."""
        return tuple(known.name for known in self.inputs or () if known.domain.auto)


@dataclass(frozen=True, kw_only=True)
class Case:
    """A named recipe that builds a model from options and data.

    A built-in case is the `CASE` of its package. Another package registers one under the entry
    point group `robustdesign.cases`.

    Attributes:
        name: The name by which the command line and `Study` find it.
        summary: One line for the list of cases.
        build: Makes the model. Its `Setup` has every option filled in and checked, and only
            the kinds of data listed in `data`.
        options: The text settings that it takes.
        data: The time series that it takes: "weather", "load", "generation", "prices" or "demand".
        several_generation: Whether it takes more than one generation series.
        reads_years: Whether `build` takes many years at once, as a plant that ages through them
            must. It then passes its model through `robustdesign.models.years.with_years`.

    Examples:
        >>> import robustdesign as rd
        >>> def build(setup):
        ...     price = {"steel": 500, "plastic": 300}[setup.options["material"]]  # EUR/m3
        ...     return Model(
        ...         name="tank",
        ...         design_space=rd.DesignSpace([rd.Variable("volume", 1, 9)]),
        ...         stochastic_space=rd.StochasticSpace([]),
        ...         evaluate_row=lambda run, x: {"cost": price * x["volume"]},
        ...     )
        >>> material = Option("material", "steel", choices=("steel", "plastic"))
        >>> case = Case(name="tank", summary="A water tank", build=build, options=(material,))
        >>> case.build(Setup(options={"material": "plastic"})).evaluate_row(0, {"volume": 2})
        {'cost': 600}
    """

    name: str
    summary: str
    build: Callable[[Setup], Model]
    options: tuple[Option, ...] = ()
    data: tuple[DataKind, ...] = ()
    several_generation: bool = False
    reads_years: bool = False
