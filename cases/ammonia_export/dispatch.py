"""The plant's sizes, and its hourly dispatch in t, m³, MW and steps of one hour."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from robustdesign.arrays import Batch, BoolArray, FloatArray
from robustdesign.energy.wind import turbine_capacity_factor
from robustdesign.kernels import RowBlock, inlined, kernel, lanes, run_batch, run_hourly
from robustdesign.kernels.lanes import Lanes, broadcast, load, maximum, minimum, store, where
from robustdesign.models import Series
from robustdesign.timeseries import HOURS_PER_YEAR

from ..common import eight_rows
from .wind import WindYear

DAYS_PER_YEAR = HOURS_PER_YEAR / 24
KILO = 1000
# Mass shares of ammonia, from rounded molar masses.
H2_PER_NH3 = 3 / 17
N2_PER_NH3 = 14 / 17
# A call is met by this share of a load, since the synthesis stops just short of a full tank.
FULL_LOAD_SHARE = 0.995


@dataclass(frozen=True)
class Sizes:
    """The sizes that follow from the design variables and the contract."""

    contract_t: FloatArray
    ship_load_t: FloatArray
    wind_mw: FloatArray
    h2_store_t: FloatArray
    nh3_store_t: FloatArray
    hb_t_per_h: FloatArray
    ro_m3_per_h: FloatArray
    n_vessels: FloatArray


class Coefficients(NamedTuple):
    """What the dispatch needs, for steps of one hour. No price enters, and no division is left."""

    wind_mw: FloatArray
    wind_factor: FloatArray
    h2_store_t: FloatArray
    nh3_store_t: FloatArray
    tank_m3: FloatArray
    ship_load_t: FloatArray
    least_load_t: FloatArray  # below this, a call is missed
    leak_share: FloatArray
    vent_share: FloatArray
    reliq_mw_per_t: FloatArray
    cooling_mw_per_t: FloatArray
    loading_mwh_per_t: FloatArray
    hb_max_t: FloatArray
    hb_min_t: FloatArray
    hb_ramp_t: FloatArray
    hb_windless_t: FloatArray  # what the synthesis may make in a calm hour
    hb_mwh_per_t: FloatArray
    hb_t_per_mwh: FloatArray
    hb_h2_per_t: FloatArray  # as it leaves the store
    hb_t_per_h2: FloatArray
    el_max_mw: FloatArray
    el_min_mw: FloatArray
    el_ramp_mw: FloatArray
    el_draw_per_mw: FloatArray  # the draw of stack and liquefier
    el_mw_per_draw: FloatArray
    el_mw_per_draw_with_ro: FloatArray
    el_h2_per_mw: FloatArray  # as it enters the store
    el_mw_per_h2: FloatArray
    el_m3_per_mw: FloatArray
    ro_max_m3: FloatArray
    ro_mwh_per_m3: FloatArray
    ro_m3_per_mwh: FloatArray


def size(x: Batch) -> Sizes:
    """Size the plant."""
    contract_t = x["h2_nominal"] / H2_PER_NH3
    ship_load_t = contract_t / x["ship_calls"]
    cargo_t = x["vessel_volume"] * x["nh3_density"] * x["fill_factor"]
    trips_per_year = DAYS_PER_YEAR / (2 * x["voyage_days"] + x["port_days"])
    return Sizes(
        contract_t=contract_t,
        ship_load_t=ship_load_t,
        wind_mw=x["wind_scale"] * x["wind_rated"],
        h2_store_t=x["h2_days"] * x["h2_nominal"] / DAYS_PER_YEAR,
        nh3_store_t=x["nh3_loads"] * ship_load_t,
        hb_t_per_h=x["hb_scale"] * contract_t / (x["hb_availability"] * HOURS_PER_YEAR),
        ro_m3_per_h=x["el_power"] * x["water_per_h2"] / x["el_energy"],
        n_vessels=np.ceil(contract_t / (cargo_t * trips_per_year)),
    )


def h2_feed_per_nh3(x: Batch) -> FloatArray:
    """Return the hydrogen that the synthesis takes for each tonne of ammonia, in t."""
    return H2_PER_NH3 / (1 - x["hb_loss"])


def coefficients(x: Batch, sizes: Sizes) -> Coefficients:
    """Return the coefficients of the dispatch."""
    boil_off_per_h = x["boil_off"] / 24
    return Coefficients(
        wind_mw=sizes.wind_mw,
        wind_factor=x["wind_speed_factor"],
        h2_store_t=sizes.h2_store_t,
        nh3_store_t=sizes.nh3_store_t,
        tank_m3=x["water_tank"],
        ship_load_t=sizes.ship_load_t,
        least_load_t=FULL_LOAD_SHARE * sizes.ship_load_t,
        leak_share=x["tank_loss"],
        vent_share=boil_off_per_h * (1 - x["reliq_frac"]),
        reliq_mw_per_t=boil_off_per_h * x["reliq_frac"] * x["reliq_energy"],
        cooling_mw_per_t=x["nh3_cooling"] / (24 * KILO),
        loading_mwh_per_t=x["nh3_out_energy"] / KILO,
        **_synthesis(x, sizes.hb_t_per_h),
        **_electrolysis(x, sizes.ro_m3_per_h),
    )


def _synthesis(x: Batch, capacity_t_per_h: FloatArray) -> dict[str, FloatArray]:
    feed = h2_feed_per_nh3(x)
    mwh_per_t = (
        x["hb_energy"]
        + N2_PER_NH3 * x["asu_energy"]
        + feed * x["regas_energy"]
        + x["nh3_in_energy"] / KILO
    )
    needs_wind = (x["hb_grid_backup"] == 0) & (mwh_per_t > 0)
    return {
        "hb_max_t": capacity_t_per_h,
        "hb_min_t": x["hb_min_load"] * capacity_t_per_h,
        "hb_ramp_t": x["hb_ramp"] * capacity_t_per_h,
        "hb_windless_t": np.where(needs_wind, 0.0, capacity_t_per_h),
        "hb_mwh_per_t": mwh_per_t,
        "hb_t_per_mwh": 1 / np.where(needs_wind, mwh_per_t, np.inf),
        "hb_h2_per_t": feed / x["lh2_eta_out"],
        "hb_t_per_h2": x["lh2_eta_out"] / feed,
    }


def _electrolysis(x: Batch, ro_m3_per_h: FloatArray) -> dict[str, FloatArray]:
    stored_t_per_mwh = x["lh2_eta_in"] / x["el_energy"]
    draw_per_mw = 1 + x["liq_energy"] * stored_t_per_mwh
    water_m3_per_mwh = x["water_per_h2"] / x["el_energy"]
    ro_mwh_per_m3 = x["ro_energy"] / KILO
    return {
        "el_max_mw": x["el_power"],
        "el_min_mw": x["el_min_load"] * x["el_power"],
        "el_ramp_mw": x["el_ramp"] * x["el_power"],
        "el_draw_per_mw": draw_per_mw,
        "el_mw_per_draw": 1 / draw_per_mw,
        "el_mw_per_draw_with_ro": 1 / (draw_per_mw + ro_mwh_per_m3 * water_m3_per_mwh),
        "el_h2_per_mw": stored_t_per_mwh,
        "el_mw_per_h2": 1 / stored_t_per_mwh,
        "el_m3_per_mw": water_m3_per_mwh,
        "ro_max_m3": ro_m3_per_h,
        "ro_mwh_per_m3": ro_mwh_per_m3,
        "ro_m3_per_mwh": 1 / ro_mwh_per_m3,
    }


_MIN_LOAD_SLACK = 1 - 1e-9  # round-off must not stop a unit that is at minimum load

SERIES = (  # in the order in which the kernel stores them
    Series("wind_mw", "MW", "Wind power available"),
    Series("grid_mw", "MW", "Power that the wind does not cover"),
    Series("curtailed_mw", "MW", "Wind power that finds no use"),
    Series("electrolyser_mw", "MW", "Electrolyser power"),
    Series("nh3_produced_t", "t/h", "Ammonia made"),
    Series("water_produced_m3", "m3/h", "Water from reverse osmosis"),
    Series("nh3_shipped_t", "t/h", "Ammonia loaded on a ship"),
    Series("h2_stock_t", "t", "Hydrogen in store as the hour ends", stock=True),
    Series("nh3_stock_t", "t", "Ammonia in store as the hour ends", stock=True),
    Series("water_stock_m3", "m3", "Water in the tank as the hour ends", stock=True),
)

TOTALS = (
    *("wind", "grid", "curtailed", "stack", "nh3", "water", "shipped"),
    *("unshipped", "missed_calls", "hb_stops"),
    *("h2_peak", "nh3_peak", "water_peak"),
    *("h2_change", "nh3_change", "water_change"),
    # Sums of the stocks as each hour begins, from which the standing losses follow.
    *("h2_hours", "nh3_hours", "water_hours"),
)

_State: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
"""The stocks of hydrogen, ammonia and water, and the last hour's synthesis and stack power."""


def simulate(plants: Coefficients, ship_calls: FloatArray, wind: WindYear) -> dict[str, FloatArray]:
    """Return the TOTALS of each plant."""
    x = {"ship_calls": ship_calls, **plants._asdict()}
    return run_batch(partial(_simulate, wind), x, split_by=["ship_calls"], reuse_by=["wind_factor"])


def simulate_hourly(
    plant: Coefficients, ship_calls: float, wind: WindYear
) -> dict[str, FloatArray]:
    """Return the SERIES of one plant."""
    return run_hourly(partial(_simulate, wind), {"ship_calls": ship_calls, **plant._asdict()})


def _simulate(wind: WindYear, block: RowBlock) -> Batch:
    n_calls, calls = block.shared("ship_calls"), np.zeros(HOURS_PER_YEAR, dtype=bool)
    calls[np.round(np.arange(1, n_calls + 1) * HOURS_PER_YEAR / n_calls).astype(int) - 1] = True
    return block.run(
        _dispatch,
        Coefficients._fields,
        calls,
        totals=TOTALS,
        series=[declared.name for declared in SERIES],
        lanes=True,
        reused=partial(_capacity_factors, wind),
    )


def _capacity_factors(wind: WindYear, x: Batch) -> Iterator[FloatArray]:
    """Yield shape (hours, WIDTH) for each group of lanes. Each overwrites the last."""
    # A fresh copy is always writable, so that one compiled version serves every wind year.
    hourly, shares = np.array(wind.hourly), lanes.empty(len(wind.hourly))
    for factor in x["wind_factor"]:
        _scale_wind(factor[None], hourly, wind.is_speed, shares)
        yield shares


@kernel()
def _scale_wind(factor: FloatArray, hourly: FloatArray, is_speed: bool, shares: FloatArray) -> None:
    for hour in range(len(hourly)):
        scaled = load(factor, 0) * hourly[hour]
        share = turbine_capacity_factor(scaled) if is_speed else minimum(scaled, 1.0)
        store(shares, hour, (share,))


@kernel(fastmath={"contract"})  # products and sums may fuse
def _dispatch(
    table: FloatArray, totals: FloatArray, trace: FloatArray, wind: FloatArray, calls: BoolArray
) -> None:
    """Run the year twice from empty stores, and report the second."""
    zero = broadcast(0.0)
    for group in range(len(table)):
        plant = _load_plant(table[group])
        state = (zero, zero, zero, zero, zero)
        for hour in range(len(wind)):
            state = _hour(plant, state, load(wind, hour), calls[hour])[0]
        store(totals, group, _reported_year(plant, state, wind, calls, trace))


@inlined
def _load_plant(table: FloatArray) -> Coefficients:
    """Read all rows once: an array handed on in the hourly loop has its references counted."""
    rows = (
        eight_rows(table, 0) + eight_rows(table, 8) + eight_rows(table, 16) + eight_rows(table, 24)
    )
    return Coefficients(*rows)


@inlined
def _reported_year(
    plant: Coefficients, state: _State, wind: FloatArray, calls: BoolArray, trace: FloatArray
) -> tuple[Lanes, ...]:
    """Return the TOTALS, and fill `trace` if it has room."""
    generated = grid = curtailed = stack = nh3 = water = shipped = broadcast(0.0)
    unshipped = missed = stops = h2_hours = nh3_hours = water_hours = broadcast(0.0)
    h2_peak, nh3_peak, water_peak = opening = state[:3]
    for hour in range(len(wind)):
        h2_t, nh3_t, water_m3, last_hb_t, _ = state
        h2_hours, nh3_hours = h2_hours + h2_t, nh3_hours + nh3_t
        water_hours = water_hours + water_m3
        state, flows = _hour(plant, state, load(wind, hour), calls[hour])
        wind_mw, grid_mw, spare_mw, el_mw, hb_t, made_m3, loaded_t = flows
        generated, grid, curtailed = generated + wind_mw, grid + grid_mw, curtailed + spare_mw
        stack, nh3, water = stack + el_mw, nh3 + hb_t, water + made_m3
        stops = stops + where((last_hb_t > 0.0) & (hb_t <= 0.0), 1.0, 0.0)
        h2_peak, water_peak = maximum(h2_peak, state[0]), maximum(water_peak, state[2])
        if calls[hour]:
            shipped, unshipped = shipped + loaded_t, unshipped + (plant.ship_load_t - loaded_t)
            missed = missed + where(loaded_t < plant.least_load_t, 1.0, 0.0)
            nh3_peak = maximum(nh3_peak, state[1] + loaded_t)  # it only rises between calls
        if len(trace):
            store(trace, hour, flows + state[:3])
    sums = (generated, grid, curtailed, stack, nh3, water, shipped, unshipped, missed, stops)
    changes = (state[0] - opening[0], state[1] - opening[1], state[2] - opening[2])
    return (*sums, h2_peak, nh3_peak, water_peak, *changes, h2_hours, nh3_hours, water_hours)


@inlined
def _hour(
    plant: Coefficients, state: _State, capacity_factor: Lanes, has_call: bool
) -> tuple[_State, tuple[Lanes, ...]]:
    """Return the next state and the hour's flows, serving the loads in their order of priority."""
    h2_t, nh3_t, water_m3, hb_t, el_mw = state
    wind_mw = plant.wind_mw * capacity_factor

    # The stores' standing loads come first. Below 0, the grid steps in.
    left_mw = wind_mw - nh3_t * plant.cooling_mw_per_t - h2_t * plant.reliq_mw_per_t
    water_m3 = water_m3 - water_m3 * plant.leak_share
    h2_t = h2_t - h2_t * plant.vent_share

    # Stocks are held within their bounds against round-off.
    hb_t = _synthesis_t(plant, hb_t, left_mw, h2_t, nh3_t)
    spare_mw, grid_mw = _spare_and_bought(left_mw - hb_t * plant.hb_mwh_per_t)
    h2_t = maximum(h2_t - hb_t * plant.hb_h2_per_t, 0.0)
    nh3_t = minimum(nh3_t + hb_t, plant.nh3_store_t)

    el_mw = _stack_mw(plant, el_mw, spare_mw, h2_t, water_m3)
    h2_t = minimum(h2_t + el_mw * plant.el_h2_per_mw, plant.h2_store_t)
    spare_mw = spare_mw - el_mw * plant.el_draw_per_mw
    made_m3, spare_mw, water_m3 = _supply_water(plant, el_mw, spare_mw, water_m3)

    loaded_t = broadcast(0.0)
    if has_call:
        loaded_t = minimum(nh3_t, plant.ship_load_t)
        nh3_t = nh3_t - loaded_t
        pumps_mw = loaded_t * plant.loading_mwh_per_t
        spare_mw, bought_mw = _spare_and_bought(spare_mw - pumps_mw)
        grid_mw = grid_mw + bought_mw
    flows = (wind_mw, grid_mw, spare_mw, el_mw, hb_t, made_m3, loaded_t)
    return (h2_t, nh3_t, water_m3, hb_t, el_mw), flows


@inlined
def _spare_and_bought(left_mw: Lanes) -> tuple[Lanes, Lanes]:
    spare_mw = maximum(left_mw, 0.0)
    return spare_mw, spare_mw - left_mw


@inlined
def _ramped(last: Lanes, ramp: Lanes, lowest: Lanes, highest: Lanes, possible: Lanes) -> Lanes:
    """Run a unit as high as it can go. It may drop at any rate, and start at minimum load."""
    level = minimum(minimum(maximum(last + ramp, lowest), highest), possible)
    return where(possible < lowest * _MIN_LOAD_SLACK, 0.0, level)


@inlined
def _synthesis_t(
    plant: Coefficients, last_t: Lanes, left_mw: Lanes, h2_t: Lanes, nh3_t: Lanes
) -> Lanes:
    by_stocks = minimum(h2_t * plant.hb_t_per_h2, plant.nh3_store_t - nh3_t)
    by_power = maximum(left_mw * plant.hb_t_per_mwh, plant.hb_windless_t)
    possible = minimum(by_stocks, by_power)
    return _ramped(last_t, plant.hb_ramp_t, plant.hb_min_t, plant.hb_max_t, possible)


@inlined
def _stack_mw(
    plant: Coefficients, last_mw: Lanes, spare_mw: Lanes, h2_t: Lanes, water_m3: Lanes
) -> Lanes:
    by_room = (plant.h2_store_t - h2_t) * plant.el_mw_per_h2
    with_tank_mw = spare_mw + water_m3 * plant.ro_mwh_per_m3  # its water needs no power
    by_power = minimum(
        spare_mw * plant.el_mw_per_draw,
        with_tank_mw * plant.el_mw_per_draw_with_ro,
    )
    possible = minimum(by_room, by_power)
    return _ramped(last_mw, plant.el_ramp_mw, plant.el_min_mw, plant.el_max_mw, possible)


@inlined
def _supply_water(
    plant: Coefficients, el_mw: Lanes, spare_mw: Lanes, water_m3: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Feed the stack from the tank first, and refill that with the power and capacity left.

    Returns the water made, the power still spare and the new stock.
    """
    left_m3 = water_m3 - el_mw * plant.el_m3_per_mw  # below 0, that much must be made at once
    by_room = minimum(plant.tank_m3 - left_m3, plant.ro_max_m3)
    made_m3 = maximum(minimum(by_room, spare_mw * plant.ro_m3_per_mwh), maximum(0.0 - left_m3, 0.0))
    spare_mw = maximum(spare_mw - made_m3 * plant.ro_mwh_per_m3, 0.0)
    return made_m3, spare_mw, minimum(left_m3 + made_m3, plant.tank_m3)
