"""The inputs, outputs and rules of the chain, for the chosen technology, mode and wind year."""

from collections.abc import Iterator
from functools import partial
from math import isclose

import numpy as np

from robustdesign.arrays import Batch, Row
from robustdesign.energy.finance import per
from robustdesign.errors import InputError
from robustdesign.models import Defaults, Domain, Model, Output, Rule, Setup, YearFactor
from robustdesign.models.case import EFFICIENCY, FRACTION, LOSS, POSITIVE, Adapted
from robustdesign.models.catalog import shipped_folder
from robustdesign.spaces import DesignSpace, StochasticSpace, Variable, read_design_space
from robustdesign.timeseries import HOURS_PER_YEAR

from ..common import as_batch, listed_inputs, shipped_spaces, unread_inputs
from . import NAME, SUMMARY
from .accounts import costs, hourly_flows, nominal_flows
from .dispatch import SERIES, coefficients, simulate_hourly, size
from .technology import mismatch, to_pem
from .wind import WindYear, read_wind, wind_choices

_WIND_ERROR = 0.03  # our assumption for a record of the site itself, at hub height
_SWITCH = Domain(0, 1, integer=True, hint="1 for yes, 0 for no")

DOMAINS = {
    "discount_rate": Domain(0, 0.5, upper_open=True, hint=FRACTION.hint),
    "nh3_loads": Domain(1, hint="the store must hold a ship load"),
    "ship_calls": Domain(1, HOURS_PER_YEAR, integer=True),
    **dict.fromkeys(("wind_owned", "hb_grid_backup"), _SWITCH),
    **dict.fromkeys(("lifetime", "h2_nominal", "el_energy", "ro_energy"), POSITIVE),
    **dict.fromkeys(("vessel_volume", "nh3_density", "voyage_days"), POSITIVE),
    **dict.fromkeys(("lh2_eta_in", "lh2_eta_out", "cracking_eff"), EFFICIENCY),
    **dict.fromkeys(("hb_availability", "fill_factor"), EFFICIENCY),
    **dict.fromkeys(("tank_loss", "boil_off", "hb_loss", "storage_loss", "shipping_loss"), LOSS),
    **dict.fromkeys(("el_min_load", "hb_min_load", "reliq_frac", "insurance_frac"), FRACTION),
    **{f"{part}_opex_frac": FRACTION for part in ("ro", "tank", "lh2", "asu", "nh3")},
}
"""Every other input is any number from 0 up."""

_PARTS = {
    "wind": "Wind farm",
    "electrolyser": "Electrolyser",
    "ro": "Reverse osmosis",
    "water_tank": "Water tank",
    "h2_store": "Liquid hydrogen store",
    "asu": "Air separation",
    "hb": "Haber-Bosch synthesis",
    "nh3_store": "Ammonia store",
    "transport": "Shipping and duties",
    "cracking": "Cracking",
}
_CONSUMERS = ("electrolyser", "ro", "h2_store", "asu", "hb", "nh3_store")

OUTPUTS = (
    Output("lcoh", "EUR/kg", "Levelised cost of delivered hydrogen"),
    Output("shortfall", "", "Share of the ammonia contract that is not shipped"),
    Output("missed_calls", "1/a", "Ship calls that find less than a full load"),
    Output("h2_delivered", "t/a", "Hydrogen leaving the cracker"),
    Output("annual_cost", "EUR/a", "Annualised cost of the whole chain"),
    Output("investment", "EUR", "Investment in the whole chain"),
    Output("lifetime_total", "EUR", "Undiscounted cost up to the quay, without bought power"),
    Output("chain_efficiency", "", "Hydrogen delivered over hydrogen produced"),
    Output("electricity_price", "EUR/MWh", "Cost of wind farm and grid over electricity used"),
    Output("h2_produced", "t/a", "Hydrogen leaving the electrolyser"),
    Output("nh3_produced", "t/a", "Ammonia made"),
    Output("nh3_shipped", "t/a", "Ammonia loaded on ships"),
    Output("water_produced", "m3/a", "Water from reverse osmosis"),
    Output("electricity", "MWh/a", "Electricity used at the production site"),
    Output("vessels", "", "Size of the fleet"),
)
HOURLY_OUTPUTS = (
    Output("wind_energy", "MWh/a", "Wind power available"),
    Output("grid_energy", "MWh/a", "Electricity that the wind does not cover"),
    Output("curtailed_energy", "MWh/a", "Wind power that finds no use"),
    Output("el_full_load_hours", "h/a", "Full-load hours of the electrolyser"),
    Output("hb_stops", "1/a", "Times that the synthesis stops"),
    Output("h2_peak", "t", "Highest stock of hydrogen"),
    Output("nh3_peak", "t", "Highest stock of ammonia"),
    Output("water_peak", "m3", "Highest stock of water"),
    Output("residual_energy", "", "Relative error of the electricity balance"),
    Output("residual_h2", "", "Relative error of the hydrogen balance"),
    Output("residual_nh3", "", "Relative error of the ammonia balance"),
    Output("residual_water", "", "Relative error of the water balance"),
)
BREAKDOWNS = (
    *(Output(f"cost_{part}", "EUR/a", text, "Annual cost") for part, text in _PARTS.items()),
    Output("cost_grid", "EUR/a", "Bought electricity", "Annual cost"),
    *(
        Output(f"attributed_{part}", "EUR/a", text, "Annual cost with electricity attributed")
        for part, text in _PARTS.items()
        if part != "wind"
    ),
    *(Output(f"investment_{part}", "EUR", text, "Investment") for part, text in _PARTS.items()),
    *(Output(f"electricity_{part}", "MWh/a", _PARTS[part], "Electricity") for part in _CONSUMERS),
)

# Together, these keep both chain_efficiency and lcoh above 0.
RULES = (
    Rule("h2_delivered", ">", 0, "the design delivers no hydrogen", rejects=True),
    Rule("annual_cost", ">", 0, "the design costs nothing", rejects=True),
    Rule("chain_efficiency", "<=", 1, "the chain efficiency is undefined or above 1", rejects=True),
    Rule("lcoh", "<=", 1000, "the cost is undefined or above 1000 EUR/kg", rejects=True),
    Rule("missed_calls", "<=", 0, "a ship finds less than a full load", waived_by=("shortfall",)),
)


DEFAULTS = Defaults(
    minimize=("mean:lcoh", "std:lcoh"),
    require=("mean:shortfall<=0.05",),
    other_goals={"investment": "minimize"},
    example={
        "wind_scale": 0.98,
        "el_power": 1880,
        "h2_days": 8.6,
        "nh3_loads": 1.27,
        "water_tank": 500,
        "hb_scale": 1.45,
    },
    search_samples=512,
    uq_samples=4096,
    verification_samples=4096,
    population=20,
    generations=45,
    interpolated_generations=36,
)

_NOMINAL_WARNING = (
    "mode=nominal assumes that the contract is met whatever the sizes, so it cannot size a plant: "
    "the smallest is always the cheapest. It ignores wind_speed_factor, el_min_load, el_ramp, "
    "tank_loss, lh2_eta_out, hb_min_load, hb_ramp and hb_grid_backup."
)


def build(setup: Setup) -> Model:
    """Load the wind year and the shipped spaces."""
    wind, technology = _wind(setup), setup.options["technology"]
    design, stochastic = shipped_spaces(NAME)
    if technology == "PEM":
        design, stochastic, _ = to_pem(design, stochastic)
    return Model(
        name=NAME,
        summary=SUMMARY,
        design_space=design,
        stochastic_space=stochastic,
        inputs=listed_inputs(design, DOMAINS),
        outputs=_outputs(wind),
        evaluate=partial(_evaluate, wind),
        fast=True,
        accounting_inputs=unread_inputs(lambda x: coefficients(x, size(x)), design),
        series=SERIES if wind else (),
        hourly=partial(_hourly, wind) if wind else None,
        rules=RULES,
        defaults=DEFAULTS,
        adapt=partial(_adapt, technology, stochastic),
        review=partial(_review, technology, wind),
        year_factors=(_wind_factor(setup),),
        sources=(wind.source,) if wind else (),
        warnings=() if wind else (_NOMINAL_WARNING,),
    )


def _wind(setup: Setup) -> WindYear | None:
    if setup.options["mode"] == "hourly":
        return read_wind(setup)
    if choices := wind_choices(setup):
        raise InputError(
            f"mode=nominal simulates no wind, so {' and '.join(choices)} would have no effect; "
            "leave out one or the other"
        )
    return None


def _wind_factor(setup: Setup) -> YearFactor:
    if setup.generation:
        return YearFactor("wind_speed_factor", "generation", _WIND_ERROR)
    is_scaled = setup.options["mean_wind_speed"].casefold() != "measured"
    return YearFactor("wind_speed_factor", "wind", None if is_scaled else _WIND_ERROR)


def _outputs(wind: WindYear | None) -> tuple[Output, ...]:
    return OUTPUTS + (HOURLY_OUTPUTS if wind else ()) + BREAKDOWNS


def _evaluate(wind: WindYear | None, x: Batch) -> Batch:
    sizes = size(x)
    flows = hourly_flows(x, sizes, wind) if wind else nominal_flows(x, sizes)
    found = {
        **costs(x, sizes, flows),
        **flows.details,
        "h2_delivered": flows.delivered_t,
        "chain_efficiency": per(flows.delivered_t, flows.h2_t),
        "h2_produced": np.array(flows.h2_t),
        "nh3_produced": flows.nh3_t,
        "nh3_shipped": flows.shipped_t,
        "water_produced": flows.water_m3,
        "vessels": sizes.n_vessels,
        **{f"electricity_{part}": used for part, used in flows.electricity_mwh.items()},
    }
    return {output.name: found[output.name] for output in _outputs(wind)}


def _hourly(wind: WindYear, row: Row) -> Batch:
    x = as_batch(row)
    return simulate_hourly(coefficients(x, size(x)), row["ship_calls"], wind)


def _adapt(
    technology: str, shipped: StochasticSpace, design: DesignSpace, stochastic: StochasticSpace
) -> Adapted:
    notices: tuple[str, ...] = ()
    if technology == "PEM":
        design, stochastic, notices = to_pem(design, stochastic)
    limits = {(entry.name, entry.lower, entry.upper) for entry in shipped.entries}
    midpoints = {
        e.name: (e.lower + e.upper) / 2
        for e in stochastic.entries
        if e.lower is not None and e.upper is not None and (e.name, e.lower, e.upper) in limits
    }
    if names := _edited(technology, design, midpoints):
        notices += (
            f"The shipped range of {', '.join(names)} has fixed limits, and does not follow the "
            "nominal value that you changed; for statistics, edit the stochastic space too.",
        )
    return design, stochastic, notices


def _edited(technology: str, design: DesignSpace, midpoints: Row) -> list[str]:
    """Name the inputs in `midpoints` whose value differs from the closer of the shipped files."""
    nominal = {e.name: float(e.value) for e in design.parameters if e.name in midpoints}
    off_centre = [name for name, value in nominal.items() if not isclose(value, midpoints[name])]
    if not off_centre:
        return []
    grid = read_design_space(shipped_folder(NAME) / "design_space_grid.csv")
    if technology == "PEM":
        grid = to_pem(grid, StochasticSpace())[0]
    off_grid = [e.name for e in grid.parameters if nominal.get(e.name, e.value) != e.value]
    return min(off_centre, off_grid, key=len)


def _review(
    technology: str, wind: WindYear | None, design: DesignSpace, stochastic: StochasticSpace
) -> tuple[str, ...]:
    return (*mismatch(technology, design, stochastic), *_idle_inputs(wind, design, stochastic))


def _idle_inputs(
    wind: WindYear | None, design: DesignSpace, stochastic: StochasticSpace
) -> Iterator[str]:
    nominal = {entry.name: entry.value for entry in design.parameters}
    if nominal.get("wind_owned") != 1:
        free = isinstance(design["wind_scale"], Variable)
        yield (
            "With wind_owned = 0 the wind farm costs nothing, and wind_capex, wind_opex and "
            "wind_decom have no effect."
            + (" Fix wind_scale with --set, or a search will take the largest." if free else "")
        )
    is_scaled = nominal.get("wind_speed_factor") != 1 or "wind_speed_factor" in stochastic.names
    if wind and not wind.is_speed and is_scaled:
        yield (
            "A generation file holds no speeds, so wind_speed_factor multiplies its capacity "
            "factors instead, up to rated power."
        )
