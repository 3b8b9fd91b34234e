"""What pv_electrolyzer, power_to_power and mobility share: RHEIA's names, the site, the run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from robustdesign.arrays import Batch, FloatArray, Row
from robustdesign.energy.finance import AnnualCosts, per
from robustdesign.energy.grid import GridPrices
from robustdesign.energy.pv import NEUTRAL, PV_INPUTS, PvYear
from robustdesign.kernels import RowBlock, run_batch, run_hourly
from robustdesign.models import (
    Case,
    Defaults,
    Domain,
    Input,
    Model,
    Output,
    Rule,
    Series,
    Setup,
    Source,
    YearFactor,
)
from robustdesign.models.case import ANY, EFFICIENCY, FRACTION, RATE
from robustdesign.spaces import DesignSpace, StochasticSpace
from robustdesign.timeseries import GenerationProfile, Weather, read_generation, read_weather

from .common import SUN_ERROR, as_batch, bounds, shipped_spaces, unread_inputs

_SAME_PRICE = 0.005  # a relative difference this small is rounding
# A life of under 100 h is most likely one typed in years.
STACK_LIFE = Domain(100.0, hint="in operating hours, not years")
_WEATHER_FACTORS = (
    YearFactor("u_sol_irr", "irradiance", SUN_ERROR),
    YearFactor("u_t_amb", "temperature", 0.4, relative=False),  # as shipped: no data are better
)
_GENERATION_FACTORS = (YearFactor("u_sol_irr", "generation", SUN_ERROR),)
PRICE_FACTOR = YearFactor("elec_cost", "prices", None)


def component_inputs(name: str, noun: str, unit: str) -> tuple[Input, Input]:
    """Declare what `AnnualCosts.component` reads."""
    return (
        Input(f"capex_{name}", unit, f"Price of {noun}"),
        Input(f"opex_{name}", "1/a", f"Upkeep of {noun} as a share of its price", FRACTION),
    )


def wear_inputs(name: str, noun: str) -> tuple[Input, Input]:
    """Declare what `AnnualCosts.replacements` reads besides size and price."""
    return (
        Input(f"life_{name}", "h", f"Operating life of {noun} stack", STACK_LIFE),
        Input(f"repl_{name}", "", f"Price of a new stack as a share of {noun} price", FRACTION),
    )


def stack_outputs(name: str, noun: str) -> tuple[Output, Output]:
    """Declare a stack's operating hours and life."""
    return (
        Output(f"{name}_hours", "h/a", f"Operating hours of {noun}"),
        Output(f"{name}_life_years", "a", f"Life of {noun} stack", optional=True),
    )


PLANT_INPUTS = (
    *PV_INPUTS,
    Input("n_pemel", "kW", "Size of the electrolyzer"),
    *component_inputs("pemel", "the electrolyzer", "EUR/kW"),
    *wear_inputs("pemel", "the electrolyzer"),
    *component_inputs("dcdc", "a DC-DC converter", "EUR/kW"),
    Input("int_rate", "1/a", "Nominal interest rate", RATE),
    Input("infl_rate", "1/a", "Inflation rate", RATE),
)
PLANT_COSTS = {
    "pv": "PV array",
    "dcdc": "DC-DC converters",
    "pemel": "Electrolyzer",
    "pemel_replacement": "New electrolyzer stacks",
}
HYDROGEN_MADE = Output("m_h2", "kg/a", "Hydrogen made")
PV_SERIES = Series("pv_kw", "kW", "PV output")
ELECTROLYZER_SERIES = (
    Series("pemel_kw", "kW", "Power into the electrolyzer"),
    Series("h2_made_kg", "kg/h", "Hydrogen made"),
)

# What a plant with a tank and a grid connection adds
STATION_INPUTS = (
    Input("n_tank", "kWh", "Size of the hydrogen tank"),
    *component_inputs("tank", "the tank", "EUR/kWh"),
    *component_inputs("dcac", "the inverter", "EUR/kW"),
    Input("elec_cost", "EUR/MWh", "Mean wholesale price of electricity", ANY),
    Input("elec_cost_profit", "EUR/MWh", "Supplier's margin on the wholesale price"),
    Input("elec_cost_ratio", "", "Share of wholesale and margin in the retail price", EFFICIENCY),
)
STATION_COSTS = {
    "tank": "Hydrogen tank",
    "dcac": "Inverter",
    "grid_bought": "Electricity bought",
    "grid_sold": "Electricity sold",
}
STATION_OUTPUTS = (
    Output("pv_mwh", "MWh/a", "PV output"),
    Output("grid_bought_mwh", "MWh/a", "Electricity bought"),
    Output("grid_sold_mwh", "MWh/a", "Electricity sold"),
    Output("dcac_kw", "kW", "Size of the inverter"),
)
STATION_SERIES = (
    Series("grid_bought_kw", "kW", "Power bought"),
    Series("grid_sold_kw", "kW", "Power sold"),
    Series("tank_kg", "kg", "Usable hydrogen in the tank at the end of the hour", stock=True),
)


@dataclass(frozen=True, kw_only=True)
class PvDispatch:
    """A case's kernel, what it needs of the inputs, and the names of what it writes, in order."""

    kernel: Callable[..., None]
    """On lanes. Its data are `kw_per_kwp`, of shape (hours, WIDTH), and the case's `profiles`."""
    sizes: Callable[[Batch], Sequence[FloatArray]]
    totals: tuple[str, ...]
    series: tuple[Series, ...]

    def annual(self, pv: PvYear, profiles: FloatArray, x: Batch) -> Batch:
        """Return the totals of each row. Designs that share a weather sample share its PV year."""
        simulate = partial(self._simulate, pv, profiles)
        return run_batch(simulate, self.physical(x), reuse_by=tuple(NEUTRAL))

    def hourly(self, pv: PvYear, profiles: FloatArray, row: Row) -> dict[str, FloatArray]:
        """Return the series of one row."""
        return run_hourly(partial(self._simulate, pv, profiles), self.physical(as_batch(row)))

    def physical(self, x: Batch) -> Batch:
        """Return all that the simulation reads."""
        sizes = {f"size_{k}": size for k, size in enumerate(self.sizes(x))}
        return {name: x[name] for name in NEUTRAL} | sizes

    def _simulate(self, pv: PvYear, profiles: FloatArray, block: RowBlock) -> Batch:
        return block.run(
            self.kernel,
            [name for name in block.x if name not in NEUTRAL],
            profiles,
            totals=self.totals,
            series=[series.name for series in self.series],
            lanes=True,
            reused=pv.in_groups,
        )


@dataclass(frozen=True)
class PvSite:
    """The weather, None if a generation file stands alone, and the PV output that follows."""

    weather: Weather | None
    pv: PvYear

    def model(
        self,
        case: Case,
        dispatch: PvDispatch,
        account: Callable[[Batch, Batch], Batch],
        profiles: FloatArray,
        *,
        inputs: tuple[Input, ...],
        outputs: tuple[Output, ...],
        defaults: Defaults,
        rules: tuple[Rule, ...] = (),
        unused_inputs: tuple[str, ...] = (),
        review: Callable[[DesignSpace], Iterable[str]] = lambda _: (),
        sources: tuple[Source, ...] = (),
        year_factors: tuple[YearFactor, ...] = (),
    ) -> Model:
        """Build a case's model on this site. `account` turns inputs and totals into outputs."""
        design_space, stochastic = shipped_spaces(case.name)
        if isinstance(self.pv.source, GenerationProfile):
            stochastic = stochastic.without(["u_t_amb"])
        factors = _WEATHER_FACTORS if isinstance(self.pv.source, Weather) else _GENERATION_FACTORS
        own_sources = (data.source for data in (self.weather, self.pv.source) if data is not None)
        return Model(
            name=case.name,
            summary=case.summary,
            design_space=design_space,
            stochastic_space=stochastic,
            inputs=inputs,
            outputs=outputs,
            evaluate=lambda x: account(x, dispatch.annual(self.pv, profiles, x)),
            fast=True,
            accounting_inputs=unread_inputs(dispatch.physical, design_space),
            series=dispatch.series,
            hourly=lambda row: dispatch.hourly(self.pv, profiles, row),
            rules=rules,
            defaults=defaults,
            unused_inputs=unused_inputs,
            review=lambda design, uncertain: (*self._review(design, uncertain), *review(design)),
            year_factors=(*factors, *year_factors),
            sources=(*dict.fromkeys(own_sources), *sources),
        )

    def _review(self, design: DesignSpace, stochastic: StochasticSpace) -> Iterator[str]:
        """Refuse or warn of PV inputs that would not do what the user expects."""
        moved = {
            name
            for name, neutral in NEUTRAL.items()
            if name in stochastic.names or bounds(design, name) != (neutral, neutral)
        }
        for name in ("pv_tilt", "pv_azimuth", "pv_heating"):
            if name in moved:
                self.pv.require_effect(name)
        if isinstance(self.pv.source, GenerationProfile):
            return _generation_warnings(self.pv.source, self.weather, moved)
        return _weather_warnings(self.pv.source, moved)


def read_site(setup: Setup) -> PvSite:
    """Read the weather or generation that the user chose."""
    weather = None if setup.generation and not setup.weather else read_weather(setup)
    source = read_generation(setup, weather) or weather
    assert source is not None
    return PvSite(weather, PvYear(source))


def _generation_warnings(
    generation: GenerationProfile, weather: Weather | None, moved: set[str]
) -> Iterator[str]:
    if "u_t_amb" in moved:
        yield "u_t_amb has no effect on a generation file; leave it certain at 0."
    if weather is not None:
        yield "PV output comes from the generation file, not from the weather's irradiance."
    if generation.technology == "wind":
        yield (
            "The generation file is of wind power, so n_pv is the turbine's size in kW; "
            "set capex_pv and opex_pv to the turbine's costs."
        )


def _weather_warnings(weather: Weather, moved: set[str]) -> Iterator[str]:
    if "pv_azimuth" in moved and "pv_tilt" not in moved:
        yield "pv_azimuth has no effect on a horizontal array; set pv_tilt as well."
    is_southern = weather.position is not None and weather.position.latitude < 0
    if is_southern and "pv_tilt" in moved and "pv_azimuth" not in moved:
        yield "The array faces south, away from the sun at this site; pv_azimuth=0 faces north."


def review_prices(grid: GridPrices, design: DesignSpace) -> Iterator[str]:
    """Warn if the prices of a file are not used at their own level."""
    if grid.prices is None:
        return
    mean = grid.mean_eur_per_mwh
    if any(abs(value / mean - 1) > _SAME_PRICE for value in bounds(design, "elec_cost")):
        yield (
            f"The hourly prices are scaled so that their mean, {mean:.2f} EUR/MWh in the file, "
            f"equals elec_cost; to use them as they are, --set elec_cost={mean:.2f}."
        )


def stack_use(stack: str, x: Batch, year: Batch) -> dict[str, FloatArray]:
    """Return a stack's operating hours, and its life in years if it runs at all."""
    hours = year[f"{stack}_hours"]
    return {f"{stack}_hours": hours, f"{stack}_life_years": per(x[f"life_{stack}"], hours)}


def station_costs(costs: AnnualCosts, x: Batch, year: Batch) -> dict[str, FloatArray]:
    """Cost tank, inverter and the trade with the grid in EUR/a; sales are a negative cost."""
    wholesale = x["elec_cost"] * year["bought_priced"]
    margin = x["elec_cost_profit"] * year["bought_kwh"]
    return {
        "tank": costs.component("tank", x["n_tank"]),
        "dcac": costs.component("dcac", year["dcac_kw"]),
        "grid_bought": (wholesale + margin) / x["elec_cost_ratio"] / 1000,
        "grid_sold": 0.0 - x["elec_cost"] * year["sold_priced"] / 1000,  # 0, never -0
    }


def station_outputs(year: Batch) -> dict[str, FloatArray]:
    """Return what STATION_OUTPUTS declares."""
    return {
        "pv_mwh": year["pv_kwh"] / 1000,
        "grid_bought_mwh": year["bought_kwh"] / 1000,
        "grid_sold_mwh": year["sold_kwh"] / 1000,
        "dcac_kw": year["dcac_kw"],
    }
