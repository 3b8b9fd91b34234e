"""The inputs, outputs, costs and hourly dispatch of mobility."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from robustdesign.arrays import Batch, FloatArray
from robustdesign.energy.finance import PLANT_LIFE_YEARS, AnnualCosts, n_replacements, with_total
from robustdesign.energy.grid import METER_TOTALS, GridPrices, add_to_meter
from robustdesign.energy.pv import yield_and_peak
from robustdesign.energy.stacks import (
    COMPRESSING_ELECTROLYZER,
    COMPRESSOR_KWH_PER_KG,
    HYDROGEN_KWH_PER_KG,
    USABLE_TANK_KG_PER_KWH,
    add_to_log,
    can_run,
    power_kw,
    run_on_tank,
    sized,
)
from robustdesign.errors import InputError
from robustdesign.kernels import kernel
from robustdesign.kernels.lanes import any_lane, broadcast, load, maximum, minimum, store, where
from robustdesign.models import Defaults, Domain, Input, Model, Output, Rule, Series, Setup
from robustdesign.models.case import POSITIVE
from robustdesign.spaces import DesignSpace
from robustdesign.timeseries import read_prices

from .. import pv_hydrogen as shared
from ..common import bounds, cost_outputs
from . import CASE


def _bus_inputs(fuel: str, noun: str) -> tuple[Input, ...]:
    return (
        Input(f"cons_{fuel}_bus", "kWh/km", f"Fuel use of {noun}"),
        Input(f"capex_{fuel}_bus", "EUR", f"Price of {noun}"),
        Input(f"opex_{fuel}_bus", "EUR/km", f"Upkeep of {noun}"),
        Input(f"repl_{fuel}_bus", "EUR", f"Overhaul of {noun} in years 10 and 20"),
    )


INPUTS = (
    *shared.PLANT_INPUTS,
    *shared.STATION_INPUTS,
    *shared.component_inputs("compr", "the compressor", "EUR/kW"),
    *shared.component_inputs("disp", "a dispenser", "EUR"),
    Input("n_h2_bus", "", "Number of buses that run on hydrogen"),
    Input("n_bus", "", "Number of buses in the fleet", POSITIVE),
    Input("n_km_bus", "km/d", "Distance that each bus drives", POSITIVE),
    *_bus_inputs("h2", "a hydrogen bus"),
    *_bus_inputs("diesel", "a diesel bus"),
    Input("diesel_cost", "EUR/l", "Price of diesel"),
    Input("co2_pv", "kg/kW", "Emissions of making PV"),
    Input("co2_pemel", "kg/kW", "Emissions of making the electrolyzer"),
    Input("co2_tank", "kg/kWh", "Emissions of making the tank"),
    Input("co2_compr", "kg/kW", "Emissions of making the compressor"),
    Input("co2_disp", "kg", "Emissions of making a dispenser"),
    Input("co2_dcdc", "kg/kW", "Emissions of making a DC-DC converter"),
    Input("co2_dcac", "kg/kW", "Emissions of making the inverter"),
    Input("co2_fc_engine", "kg/kW", "Emissions of making a fuel cell engine"),
    Input("co2_diesel_engine", "kg/kW", "Emissions of making a diesel engine"),
    Input(
        "co2_elec",
        "kg/Wh",
        "Emissions of grid electricity",
        Domain(0.0, 0.002, hint="per Wh: write 160 g/kWh as 0.00016"),
    ),
    Input("co2_diesel", "kg/l", "Emissions of diesel"),
)

OUTPUTS = (
    Output("lcod", "EUR/km", "Levelised cost of driving"),
    Output("ci", "kg CO2-eq/km", "Carbon intensity of driving"),
    Output("unmet_h2", "kg/a", "Hydrogen that the station cannot supply"),
    shared.HYDROGEN_MADE,
    *shared.STATION_OUTPUTS,
    Output("compressor_kw", "kW", "Size of the compressor"),
    Output("dispensers", "", "Number of dispensers, unrounded"),
    Output("diesel_buses", "", "Number of buses that run on diesel"),
    *shared.stack_outputs("pemel", "the electrolyzer"),
    *cost_outputs(
        **shared.PLANT_COSTS,
        **shared.STATION_COSTS,
        compr="Compressor",
        disp="Dispensers",
        h2_bus="Hydrogen buses",
        diesel_bus="Diesel buses",
        diesel="Diesel",
    ),
)


_DAYS_PER_YEAR = 365
# RHEIA's figures
_DIESEL_KWH_PER_L = 10.0
_DISPENSER_KG_PER_H = 33.33
_OVERHAUL_YEARS = 10
_ENGINES_KW = 2 * 200.0  # a bus wears out two engines

DEFAULTS = Defaults(
    minimize=("mean:lcod", "std:lcod", "mean:ci"),
    require=("max:unmet_h2<=0",),
    other_goals={"ci": "minimize"},
    example={"n_pv": 8000.0, "n_pemel": 5000.0, "n_tank": 100_000.0, "n_h2_bus": 25.0},
    search_samples=650,  # twice the terms of order 2 in 24 inputs; the manual gives the errors
    uq_samples=2048,
    verification_samples=8192,
    population=40,
    generations=40,
    interpolated_generations=90,
)

RULES = (
    Rule("unmet_h2", "<=", 0.0, "the station cannot fuel all hydrogen buses"),
    Rule("diesel_buses", ">=", 0.0, "n_h2_bus exceeds the fleet's n_bus", rejects=True),
)


def build(setup: Setup) -> Model:
    """Load the site's data."""
    site = shared.read_site(setup)
    grid = GridPrices(read_prices(setup, site.weather))
    return site.model(
        CASE,
        DISPATCH,
        _account,
        np.column_stack([np.tile(FUELLING_SHARES, _DAYS_PER_YEAR), grid.relative_price]),
        inputs=INPUTS,
        outputs=OUTPUTS,
        defaults=DEFAULTS,
        rules=RULES,
        unused_inputs=("cons_diesel", "cons_h2"),
        review=partial(_review, grid),
        sources=grid.sources,
        year_factors=(shared.PRICE_FACTOR,),
    )


def _review(grid: GridPrices, design: DesignSpace) -> Iterator[str]:
    (fewest, most), (_, fleet) = bounds(design, "n_h2_bus"), bounds(design, "n_bus")
    if fewest > fleet:
        raise InputError(
            f"n_h2_bus is {fewest:g}, but the fleet has only n_bus = {fleet:g} buses; "
            "lower n_h2_bus or raise n_bus"
        )
    if most > fleet:
        yield (
            f"n_h2_bus may reach {most:g}, but n_bus is {fleet:g}; designs with more hydrogen "
            "buses than that are rejected. Lower its upper bound in the design space."
        )
    yield from shared.review_prices(grid, design)


def _account(x: Batch, year: Batch) -> Batch:
    costs, km_per_bus = AnnualCosts(x), _DAYS_PER_YEAR * x["n_km_bus"]
    buses = {"h2": x["n_h2_bus"], "diesel": x["n_bus"] - x["n_h2_bus"]}
    diesel_l = buses["diesel"] * km_per_bus * x["cons_diesel_bus"] / _DIESEL_KWH_PER_L
    sizes = {
        "dcdc": year["pv_peak_kw"] + year["pemel_peak_kw"],
        "compr": COMPRESSOR_KWH_PER_KG * year["peak_kg_per_h"],
        "disp": daily_demand_kg(x) * (FUELLING_SHARES.max() / _DISPENSER_KG_PER_H),
    }
    money = with_total(
        costs.plant(sizes["dcdc"], year["pemel_hours"])
        | shared.station_costs(costs, x, year)
        | {name: costs.component(name, sizes[name]) for name in ("compr", "disp")}
        | {f"{fuel}_bus": n * _bus_cost(costs, x, fuel, km_per_bus) for fuel, n in buses.items()}
        | {"diesel": diesel_l * x["diesel_cost"]}
    )
    running_kg = 1000 * year["bought_kwh"] * x["co2_elec"] + diesel_l * x["co2_diesel"]
    emitted_kg = _construction_kg(x, year, sizes, buses) / PLANT_LIFE_YEARS + running_kg
    fleet_km = np.where(buses["diesel"] >= 0, x["n_bus"] * km_per_bus, np.nan)
    return {
        "lcod": money["annual_cost"] / fleet_km,
        "ci": emitted_kg / fleet_km,
        "unmet_h2": year["unmet_kg"],
        "m_h2": year["made_kg"],
        **shared.station_outputs(year),
        "compressor_kw": sizes["compr"],
        "dispensers": sizes["disp"],
        "diesel_buses": buses["diesel"],
        **shared.stack_use("pemel", x, year),
        **money,
    }


def _bus_cost(costs: AnnualCosts, x: Batch, fuel: str, km_per_year: FloatArray) -> FloatArray:
    n_overhauls = PLANT_LIFE_YEARS // _OVERHAUL_YEARS
    overhauls = costs.recurring(x[f"repl_{fuel}_bus"], _OVERHAUL_YEARS, n_overhauls)
    upkeep = x[f"opex_{fuel}_bus"] * km_per_year
    return costs.recovery_factor * x[f"capex_{fuel}_bus"] + upkeep + overhauls


def _construction_kg(x: Batch, year: Batch, sizes: Batch, buses: Batch) -> FloatArray:
    built = {
        **sizes,
        "pv": x["n_pv"],
        "pemel": x["n_pemel"] * (1 + n_replacements(x["life_pemel"], year["pemel_hours"])),
        "tank": x["n_tank"],
        "dcac": year["dcac_kw"],
        "fc_engine": _ENGINES_KW * buses["h2"],
        "diesel_engine": _ENGINES_KW * buses["diesel"],
    }
    return np.asarray(sum(size * x[f"co2_{name}"] for name, size in built.items()))


FUELLING_SHARES = np.array(
    [0.09, 0.015, 0.005, 0.04, 0.04, 0, 0.01, 0.01, *[0] * 9, 0.08, 0.08, *[0.13] * 4, 0.11]
)
"""RHEIA's share of the day's fuel that is drawn in each hour, from midnight."""

_FUELLING_SHARE, _RELATIVE_PRICE = 0, 1  # the columns of `profiles`


def daily_demand_kg(x: Batch) -> FloatArray:
    """Return the hydrogen that the fleet needs in a day."""
    return x["n_h2_bus"] * x["n_km_bus"] * x["cons_h2_bus"] / HYDROGEN_KWH_PER_KG


def _sizes(x: Batch) -> tuple[FloatArray, ...]:
    return x["n_pv"], x["n_pemel"], x["n_tank"] * USABLE_TANK_KG_PER_KWH, daily_demand_kg(x)


@kernel()
def _dispatch(
    sizes: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    kw_per_kwp: FloatArray,
    profiles: FloatArray,
) -> None:
    """Buses draw on the tank; what it lacks is made at once, and otherwise spare PV refills it."""
    kwh_per_kwp, peak_per_kwp = yield_and_peak(kw_per_kwp)
    for group in range(len(sizes)):
        size = sizes[group]
        pv_kwp, tank_kg, daily_kg = load(size, 0), load(size, 2), load(size, 3)
        station, zero = sized(COMPRESSING_ELECTROLYZER, load(size, 1)), broadcast(0.0)
        stock_kg = total_unmet_kg = peak_kg = dcac_kw = zero
        bought = sold = (zero, zero)
        pemel_log = (zero, zero, zero)
        for hour in range(len(kw_per_kwp)):
            pv_kw, price = pv_kwp * load(kw_per_kwp, hour), profiles[hour, _RELATIVE_PRICE]
            demand_kg = daily_kg * profiles[hour, _FUELLING_SHARE]
            left_kg = stock_kg - demand_kg
            is_urgent, stock_kg = left_kg < 0.0, maximum(left_kg, 0.0)
            station_kw = made_kg = unmet_kg = bought_kw = sold_kw = compressor_kw = pemel_kw = zero
            is_lit, runs = any_lane(pv_kw > 0.0), False
            if is_lit:
                room_kg = where(is_urgent, 0.0, tank_kg - stock_kg)
                runs = any_lane(can_run(station, pv_kw, room_kg))
                if runs:
                    station_kw, made_kg = run_on_tank(station, pv_kw, room_kg)
                    stock_kg = minimum(stock_kg + made_kg, tank_kg)
            if any_lane(is_urgent):
                runs, lacking_kg = True, maximum(0.0 - left_kg, 0.0)
                urgent_kg = minimum(lacking_kg, station.full_kg)
                station_kw, made_kg = station_kw + power_kw(station, urgent_kg), made_kg + urgent_kg
                unmet_kg, bought_kw = lacking_kg - urgent_kg, maximum(station_kw - pv_kw, 0.0)
                total_unmet_kg += unmet_kg
                bought = add_to_meter(bought, bought_kw, price)
            if runs:
                compressor_kw = COMPRESSOR_KWH_PER_KG * made_kg
                pemel_kw = station_kw - compressor_kw
                pemel_log = add_to_log(pemel_log, pemel_kw, made_kg)
                peak_kg, dcac_kw = maximum(peak_kg, made_kg), maximum(dcac_kw, pemel_kw - pv_kw)
            if is_lit:
                sold_kw = maximum(pv_kw - station_kw, 0.0)
                sold = add_to_meter(sold, sold_kw, price)
                dcac_kw = maximum(dcac_kw, where(is_urgent, sold_kw, pv_kw - pemel_kw))
            if len(trace):
                flows = (pemel_kw, made_kg, compressor_kw, demand_kg, unmet_kg)
                store(trace, hour, (pv_kw, flows, bought_kw, sold_kw, stock_kg))
        meters = (pv_kwp * kwh_per_kwp, pv_kwp * peak_per_kwp, *bought, *sold)
        store(totals, group, (meters, pemel_log, total_unmet_kg, peak_kg, dcac_kw))


DISPATCH = shared.PvDispatch(
    kernel=_dispatch,
    sizes=_sizes,
    totals=(
        *METER_TOTALS,
        *("pemel_hours", "pemel_peak_kw", "made_kg"),
        *("unmet_kg", "peak_kg_per_h", "dcac_kw"),
    ),
    series=(
        shared.PV_SERIES,
        *shared.ELECTROLYZER_SERIES,
        Series("compressor_kw", "kW", "Power into the compressor"),
        Series("h2_demand_kg", "kg/h", "Hydrogen that the buses need"),
        Series("h2_unmet_kg", "kg/h", "Hydrogen that the station cannot supply"),
        *shared.STATION_SERIES,
    ),
)
