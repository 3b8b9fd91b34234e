"""The inputs, outputs, costs and hourly dispatch of power_to_power."""

import hashlib
import math
from dataclasses import replace
from functools import partial

import numpy as np

from robustdesign.arrays import Batch, FloatArray
from robustdesign.energy.finance import AnnualCosts, with_total
from robustdesign.energy.grid import METER_TOTALS, GridPrices, add_to_meter
from robustdesign.energy.pv import yield_and_peak
from robustdesign.energy.stacks import (
    ELECTROLYZER,
    FUEL_CELL,
    USABLE_TANK_KG_PER_KWH,
    add_to_log,
    can_run,
    run_on_tank,
    sized,
)
from robustdesign.errors import InputError
from robustdesign.kernels import kernel
from robustdesign.kernels.lanes import any_lane, broadcast, load, maximum, minimum, store
from robustdesign.models import Defaults, Input, Model, Output, Series, Setup, Source, YearFactor
from robustdesign.models.case import POSITIVE
from robustdesign.tables.numbers import float_or_nan
from robustdesign.timeseries import Load, Weather, read_load, read_prices, standard_load

from .. import pv_hydrogen as shared
from ..common import METER_ERROR, cost_outputs
from . import CASE

_ROUND_OFF = 1e-12  # without PV, the hours' purchases add up to the load only this closely

INPUTS = (
    *shared.PLANT_INPUTS,
    *shared.STATION_INPUTS,
    Input("n_pemfc", "kW", "Size of the fuel cell"),
    Input("capex_pemfc", "EUR/kW", "Price of the fuel cell"),
    Input("opex_pemfc", "EUR/kW/h", "Upkeep of the fuel cell per operating hour"),
    *shared.wear_inputs("pemfc", "the fuel cell"),
    Input("n_dwellings", "", "Number of dwellings that each have the load", POSITIVE),
    Input("u_load_elec", "", "Factor on the load", POSITIVE),
)

OUTPUTS = (
    Output("lcoe", "EUR/MWh", "Levelised cost of electricity"),
    Output("ssr", "", "Self-sufficiency: the share of the load that is not bought"),
    Output("load_mwh", "MWh/a", "Load"),
    *shared.STATION_OUTPUTS,
    shared.HYDROGEN_MADE,
    *shared.stack_outputs("pemel", "the electrolyzer"),
    *shared.stack_outputs("pemfc", "the fuel cell"),
    *cost_outputs(
        **shared.PLANT_COSTS,
        pemfc="Fuel cell",
        pemfc_replacement="New fuel cell stacks",
        **shared.STATION_COSTS,
    ),
)

DEFAULTS = Defaults(
    minimize=("mean:lcoe", "std:lcoe"),
    maximize=("mean:ssr",),
    other_goals={"ssr": "maximize"},
    example={"n_pv": 10.0, "n_pemel": 2.0, "n_pemfc": 1.0, "n_tank": 100.0},
    search_samples=650,  # twice the terms of order 2 in 24 inputs; the manual gives the errors
    uq_samples=2048,
    verification_samples=8192,
    population=40,
    generations=40,
)


def build(setup: Setup) -> Model:
    """Load the site's data."""
    site = shared.read_site(setup)
    load, grid = dwelling_load(setup, site.weather), GridPrices(read_prices(setup, site.weather))
    load_error = None if _annual_mwh(setup.options.get("annual_load_mwh", "auto")) else METER_ERROR
    return site.model(
        CASE,
        DISPATCH,
        partial(_account, float(load.kw.sum())),
        np.column_stack([load.kw, grid.relative_price]),
        inputs=INPUTS,
        outputs=OUTPUTS,
        defaults=DEFAULTS,
        review=partial(shared.review_prices, grid),
        sources=(load.source, *grid.sources),
        year_factors=(YearFactor("u_load_elec", "load", load_error), shared.PRICE_FACTOR),
    )


def _account(dwelling_kwh: float, x: Batch, year: Batch) -> Batch:
    costs, load_kwh = AnnualCosts(x), dwelling_kwh * load_factor(x)
    converters_kw = year["pv_peak_kw"] + year["pemel_peak_kw"] + year["pemfc_peak_kw"]
    money = with_total(
        costs.plant(converters_kw, year["pemel_hours"])
        | _fuel_cell_costs(costs, x, year["pemfc_hours"])
        | shared.station_costs(costs, x, year)
    )
    own_share = 1 - year["bought_kwh"] / load_kwh
    return {
        "lcoe": 1000 * money["annual_cost"] / load_kwh,
        "ssr": np.where(own_share > _ROUND_OFF, own_share, 0.0),
        "load_mwh": load_kwh / 1000,
        **shared.station_outputs(year),
        "m_h2": year["made_kg"],
        **shared.stack_use("pemel", x, year),
        **shared.stack_use("pemfc", x, year),
        **money,
    }


def _fuel_cell_costs(costs: AnnualCosts, x: Batch, hours: FloatArray) -> dict[str, FloatArray]:
    eur_per_kw = costs.recovery_factor * x["capex_pemfc"] + x["opex_pemfc"] * hours
    return {
        "pemfc": x["n_pemfc"] * eur_per_kw,
        "pemfc_replacement": costs.replacements("pemfc", hours),
    }


_LOAD_KW, _RELATIVE_PRICE = 0, 1  # the columns of `profiles`


def load_factor(x: Batch) -> FloatArray:
    """Return the multiple of one dwelling's load that the system serves."""
    return x["n_dwellings"] * x["u_load_elec"]


def _sizes(x: Batch) -> tuple[FloatArray, ...]:
    tank_kg = x["n_tank"] * USABLE_TANK_KG_PER_KWH
    return x["n_pv"], x["n_pemel"], x["n_pemfc"], tank_kg, load_factor(x)


@kernel()
def _dispatch(
    sizes: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    kw_per_kwp: FloatArray,
    profiles: FloatArray,
) -> None:
    """PV serves the load; a surplus fills the tank or is sold, a deficit drains it or is bought."""
    kwh_per_kwp, peak_per_kwp = yield_and_peak(kw_per_kwp)
    for group in range(len(sizes)):
        size = sizes[group]
        pv_kwp, tank_kg, n_loads = load(size, 0), load(size, 3), load(size, 4)
        pemel, pemfc = sized(ELECTROLYZER, load(size, 1)), sized(FUEL_CELL, load(size, 2))
        stock_kg = dcac_kw = zero = broadcast(0.0)
        bought = sold = (zero, zero)
        pemel_log = pemfc_log = (zero, zero, zero)
        for hour in range(len(kw_per_kwp)):
            pv_kw, load_kw = pv_kwp * load(kw_per_kwp, hour), n_loads * profiles[hour, _LOAD_KW]
            price = profiles[hour, _RELATIVE_PRICE]
            pemel_kw = made_kg = sold_kw = pemfc_kw = used_kg = bought_kw = zero
            net_kw, inverted_kw = pv_kw - load_kw, pv_kw
            if any_lane(net_kw > 0.0):
                sold_kw, room_kg = maximum(net_kw, 0.0), tank_kg - stock_kg
                if any_lane(can_run(pemel, sold_kw, room_kg)):
                    pemel_kw, made_kg = run_on_tank(pemel, sold_kw, room_kg)
                    pemel_log = add_to_log(pemel_log, pemel_kw, made_kg)
                    stock_kg = minimum(stock_kg + made_kg, tank_kg)
                    sold_kw, inverted_kw = sold_kw - pemel_kw, inverted_kw - pemel_kw
                sold = add_to_meter(sold, sold_kw, price)
            if any_lane(net_kw < 0.0):
                bought_kw = maximum(0.0 - net_kw, 0.0)
                if any_lane(can_run(pemfc, bought_kw, stock_kg)):
                    pemfc_kw, used_kg = run_on_tank(pemfc, bought_kw, stock_kg)
                    pemfc_log = add_to_log(pemfc_log, pemfc_kw, used_kg)
                    stock_kg -= used_kg
                    bought_kw, inverted_kw = bought_kw - pemfc_kw, inverted_kw + pemfc_kw
                bought = add_to_meter(bought, bought_kw, price)
            dcac_kw = maximum(dcac_kw, inverted_kw)
            if len(trace):
                stacks = (pemel_kw, made_kg, pemfc_kw, used_kg)
                store(trace, hour, (pv_kw, load_kw, stacks, bought_kw, sold_kw, stock_kg))
        array = (pv_kwp * kwh_per_kwp, pv_kwp * peak_per_kwp)
        store(totals, group, (array, bought, sold, pemel_log, pemfc_log[:2], dcac_kw))


DISPATCH = shared.PvDispatch(
    kernel=_dispatch,
    sizes=_sizes,
    totals=(
        *METER_TOTALS,
        *("pemel_hours", "pemel_peak_kw", "made_kg"),
        *("pemfc_hours", "pemfc_peak_kw"),
        "dcac_kw",
    ),
    series=(
        shared.PV_SERIES,
        Series("load_kw", "kW", "Load"),
        *shared.ELECTROLYZER_SERIES,
        Series("pemfc_kw", "kW", "Power from the fuel cell"),
        Series("h2_used_kg", "kg/h", "Hydrogen into the fuel cell"),
        *shared.STATION_SERIES,
    ),
)


_DEFAULT_MWH = 4.0  # about that of RHEIA's dwelling in Brussels


def dwelling_load(setup: Setup, weather: Weather | None) -> Load:
    """Return the user's load, else that of RHEIA's site, else the BDEW household profile."""
    annual_mwh = _annual_mwh(setup.options.get("annual_load_mwh", "auto"))
    load = read_load(setup, weather) or _standard_household()
    own_mwh = float(load.kw.sum()) / 1000
    if own_mwh <= 0:
        raise InputError(
            f"the load {load.source.name!r} adds up to {own_mwh:.4g} MWh; "
            "give a year of consumption, in positive numbers"
        )
    if annual_mwh is None:
        return load
    summary = f"{load.source.summary}; scaled to {annual_mwh:g} MWh"
    return Load(kw=load.kw * (annual_mwh / own_mwh), source=replace(load.source, summary=summary))


def _standard_household() -> Load:
    kw = standard_load("H25") * (1000 * _DEFAULT_MWH)
    summary = f"H25 (BDEW standard household): {_DEFAULT_MWH:g} MWh"
    digest = hashlib.sha256(kw.round(9).tobytes()).hexdigest()
    return Load(kw=kw, source=Source("load", "H25", summary, digest))


def _annual_mwh(text: str) -> float | None:
    if text.strip().casefold() == "auto":
        return None
    annual_mwh = float_or_nan(text)
    if not 0 < annual_mwh < math.inf:
        raise InputError(
            f"annual_load_mwh is {text!r}; give a positive number of MWh, such as 3.5, or auto"
        )
    return annual_mwh
