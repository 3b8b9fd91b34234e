"""The inputs, outputs, costs and hourly dispatch of the household."""

from dataclasses import replace
from functools import partial

import numpy as np

from robustdesign.arrays import Batch, FloatArray, Row
from robustdesign.energy.battery import Battery, battery_hour
from robustdesign.energy.finance import capital_recovery_factor, per, with_total
from robustdesign.errors import InputError
from robustdesign.kernels import RowBlock, kernel, run_batch, run_hourly
from robustdesign.kernels.lanes import broadcast, load, minimum, store
from robustdesign.models import Defaults, Domain, Model, Output, Rule, Series, Setup, YearFactor
from robustdesign.models.case import EFFICIENCY, FRACTION, POSITIVE, Adapted
from robustdesign.spaces import DesignSpace, Parameter, StochasticSpace

from ..common import (
    METER_ERROR,
    SUN_ERROR,
    as_batch,
    bounds,
    cost_outputs,
    listed_inputs,
    shipped_spaces,
    unread_inputs,
)
from . import NAME, SUMMARY
from .profiles import HouseholdYear, read_year

_TARIFF = Domain(0, 5, hint="in euros, not cents")
_DOMAINS = {
    "round_trip": EFFICIENCY,
    "min_soc": FRACTION,
    "price": _TARIFF,
    "feed_in": _TARIFF,
    "rate": Domain(0, 0.5, upper_open=True, hint=FRACTION.hint),
    "life_pv": POSITIVE,
    "life_battery": POSITIVE,
}
_CONSUMPTIONS = ("household_kwh", "ev_kwh", "heat_pump_kwh")
_FLOWS = ("direct", "charge", "discharge", "grid_import", "feed_in")
_TOTALS = (*(f"{flow}_kwh" for flow in _FLOWS), "soc_end_kwh")

OUTPUTS = (
    Output("lcoe", "EUR/kWh", "Annual cost over electricity consumed"),
    Output("autarky", "", "Share of consumption that is not bought"),
    Output("self_consumption", "", "Share of PV output used at home, net of battery losses"),
    Output("pv_kwh", "kWh/a", "PV output"),
    Output("load_kwh", "kWh/a", "Consumption"),
    Output("direct_kwh", "kWh/a", "PV output used at once"),
    Output("charge_kwh", "kWh/a", "Electricity into the battery"),
    Output("discharge_kwh", "kWh/a", "Electricity from the battery"),
    Output("grid_import_kwh", "kWh/a", "Electricity bought"),
    Output("feed_in_kwh", "kWh/a", "Electricity fed in"),
    Output("soc_end_kwh", "kWh", "Energy in the battery as the year ends"),
    Output("uses_s25", "", "1 if the load follows the profile S25, else 0"),
    *cost_outputs(
        pv="PV array", battery="Battery", grid="Electricity bought", feed_in="Electricity fed in"
    ),
)
SERIES = (  # in the order in which the kernel stores them
    Series("pv_kw", "kW", "PV output"),
    Series("load_kw", "kW", "Consumption"),
    Series("direct_kw", "kW", "PV output used at once"),
    Series("charge_kw", "kW", "Power into the battery"),
    Series("discharge_kw", "kW", "Power from the battery"),
    Series("grid_import_kw", "kW", "Power bought"),
    Series("feed_in_kw", "kW", "Power fed in"),
    Series("soc_kwh", "kWh", "Energy in the battery as the hour ends", stock=True),
)
DEFAULTS = Defaults(
    minimize=("mean:lcoe", "std:lcoe"),
    maximize=("mean:autarky",),
    other_goals={"autarky": "maximize"},
    example={"pv_kwp": 5.5, "battery_kwh": 4},
    search_samples=256,
    uq_samples=4096,
    verification_samples=4096,
    population=40,
    generations=40,
)


def build(setup: Setup) -> Model:
    """Load the year's profiles and the shipped spaces."""
    year = read_year(setup)
    shipped, stochastic = shipped_spaces(NAME)
    adapt = partial(_follow_data, year, shipped)
    sun = "generation" if setup.generation else "irradiance"
    return Model(
        name=NAME,
        summary=SUMMARY,
        design_space=adapt(shipped, stochastic)[0],
        stochastic_space=stochastic,
        inputs=listed_inputs(shipped, _DOMAINS),
        outputs=OUTPUTS,
        evaluate=partial(_evaluate, year),
        fast=True,
        accounting_inputs=unread_inputs(_physical, shipped),
        series=SERIES,
        hourly=partial(_hourly, year),
        rules=(Rule("load_kwh", ">", 0, "the household consumes nothing", rejects=True),),
        defaults=DEFAULTS,
        adapt=adapt,
        review=partial(_review, year),
        year_factors=(
            YearFactor("specific_yield", sun, SUN_ERROR),
            YearFactor("household_kwh", "load", METER_ERROR),
        ),
        sources=year.sources,
        warnings=year.warnings,
    )


def _evaluate(year: HouseholdYear, x: Batch) -> Batch:
    flows = run_batch(partial(_simulate, year), _physical(x), split_by=("has_battery",))
    pv_kwh, load_kwh = generation_kwh(x), consumption_kwh(x)
    pv_share = capital_recovery_factor(x["rate"], x["life_pv"])
    battery_share = capital_recovery_factor(x["rate"], x["life_battery"])
    money = with_total(
        {
            "pv": x["pv_kwp"] * (x["capex_pv"] * pv_share + x["opex_pv"]),
            "battery": x["battery_kwh"] * x["capex_battery"] * battery_share,
            "grid": x["price"] * flows["grid_import_kwh"],
            "feed_in": 0.0 - x["feed_in"] * flows["feed_in_kwh"],  # never "-0"
        }
    )
    # Equal to load less imports, but exactly 0 without PV.
    own_kwh = flows["direct_kwh"] + flows["discharge_kwh"]
    is_s25 = [float(p.source.name == "S25") for p in (year.load_with_battery, year.load)]
    return {
        "lcoe": per(money["annual_cost"], load_kwh),
        "autarky": np.minimum(per(own_kwh, load_kwh), 1.0),
        "self_consumption": np.where(pv_kwh > 0, np.minimum(per(own_kwh, pv_kwh), 1.0), 0.0),
        "pv_kwh": pv_kwh,
        "load_kwh": load_kwh,
        **flows,
        "uses_s25": np.where(x["battery_kwh"] > 0, is_s25[0], is_s25[1]),
        **money,
    }


def _follow_data(
    year: HouseholdYear, shipped: DesignSpace, design: DesignSpace, stochastic: StochasticSpace
) -> Adapted:
    """Where the data tell a yearly total, let it take the place of the shipped value."""
    totals = {
        name: total
        for name, total in year.annual_inputs.items()
        if bounds(design, name) == bounds(shipped, name) != (total, total)
    }
    entries = tuple(
        replace(e, value=totals[e.name]) if isinstance(e, Parameter) and e.name in totals else e
        for e in design.entries
    )
    notices = tuple(
        f"{name} is {total:.6g}, from your data, in place of the default value in the design "
        "space; to overrule that, use --set."
        for name, total in totals.items()
    )
    return replace(design, entries=entries), stochastic, notices


def _review(year: HouseholdYear, design: DesignSpace, _: StochasticSpace) -> tuple[str, ...]:
    if not any(bounds(design, name)[1] for name in _CONSUMPTIONS):
        raise InputError(
            f"{', '.join(_CONSUMPTIONS)} are all 0, so autarky and lcoe have no meaning; "
            "give one of them a yearly consumption"
        )
    return tuple(
        f"Your data give {name} = {total:.6g}; they are scaled to the value that you chose."
        for name, total in year.annual_inputs.items()
        if not np.allclose(bounds(design, name), total, rtol=1e-5)
    )


def generation_kwh(x: Batch) -> FloatArray:
    """Return the year's PV output."""
    return x["pv_kwp"] * x["specific_yield"]


def consumption_kwh(x: Batch) -> FloatArray:
    """Return the year's consumption."""
    return x["household_kwh"] + x["ev_kwh"] + x["heat_pump_kwh"]


def _physical(x: Batch) -> Batch:
    """Return the inputs of the dispatch: which load applies, then the kernel's columns."""
    capacity, one_way = x["battery_kwh"], np.sqrt(x["round_trip"])
    return {
        "has_battery": np.sign(capacity),
        "pv_kwh": generation_kwh(x),
        "load_kwh": consumption_kwh(x),
        "capacity_kwh": capacity,
        "floor_kwh": x["min_soc"] * capacity,
        "power_kw": x["c_rate"] * capacity,
        "one_way": one_way,
    }


def _simulate(year: HouseholdYear, block: RowBlock) -> Batch:
    demand = year.load_with_battery if block.shared("has_battery") > 0 else year.load
    columns, data = list(block.x)[1:], (year.pv.shares, demand.shares)
    series = [declared.name for declared in SERIES]
    return block.run(_dispatch, columns, *data, totals=_TOTALS, series=series, lanes=True)


def _hourly(year: HouseholdYear, row: Row) -> Batch:
    x = _physical(as_batch(row))
    return run_hourly(partial(_simulate, year), x, n_hours=len(year.pv.shares))


@kernel()
def _dispatch(
    table: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    pv_shares: FloatArray,
    load_shares: FloatArray,
) -> None:
    """The greedy battery stores what the house does not use, and covers what PV does not."""
    for group in range(len(table)):
        home = table[group]
        yearly_pv, yearly_load = load(home, 0), load(home, 1)
        battery = Battery(load(home, 2), load(home, 3), load(home, 4), load(home, 4), load(home, 5))
        stored = battery.floor
        used = charged = discharged = imported = exported = broadcast(0.0)
        for hour in range(len(pv_shares)):
            pv, demand = yearly_pv * pv_shares[hour], yearly_load * load_shares[hour]
            direct = minimum(pv, demand)
            surplus, deficit = pv - direct, demand - direct
            stored, charge, discharge = battery_hour(battery, stored, surplus, deficit)
            bought, sold = deficit - discharge, surplus - charge
            used, charged, discharged = used + direct, charged + charge, discharged + discharge
            imported, exported = imported + bought, exported + sold
            if len(trace):
                store(trace, hour, (pv, demand, direct, charge, discharge, bought, sold, stored))
        store(totals, group, (used, charged, discharged, imported, exported, stored))
