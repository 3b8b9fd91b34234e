"""Dispatch by a rule that an operator could follow: run where power costs less than it is worth.

The worth of power rises as the store empties, and falls where the next 48 h bring wind or sun.
Plants run side by side in lanes.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from robustdesign.arrays import Batch, BoolArray, FloatArray
from robustdesign.energy.battery import Battery, battery_hour, battery_output
from robustdesign.kernels import RowBlock, inlined, kernel
from robustdesign.kernels.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    broadcast,
    load,
    maximum,
    minimum,
    multiply_add,
    store,
    where,
)
from robustdesign.timeseries import HOURS_PER_YEAR

from ..common import eight_rows, four_rows
from .plant import (
    DEMAND,
    FLOWS,
    MONTH_STARTS_H,
    PRICE,
    PV,
    SUMS,
    TOTALS,
    WIND,
    Plant,
    full_load_kg_per_mwh,
    hydrogen_kg,
    load_for,
    own_mw,
)

INPUTS = ("rule_base", "rule_slope", "rule_risk", "rule_foresight", "rule_priority")
FORECAST_H = 48
_PRICES_KNOWN_AT_H = 13  # the day-ahead auction's results are out by then
_WEEK_H = 168

# Tuned together with the inputs above; the manual says on which years.
_PRICES_AHEAD_H = 36
_AHEAD_WEIGHT = 0.7  # of the coming hours in the usual price and its spread; the rest is last week
_BASE_BY_UTILISATION = (2.9, 0.7)  # a stack that must run in more hours must pay more: slope, pivot
_FEE_SHARE = 0.5  # of the grid fee in the worth, so that own power is used before any is bought
_RAMP = (0.25, 1.0)  # a source is phased in over this many price spreads, plus this many EUR/MWh
_LEAST_EXPOSURE = 0.015
_FORESIGHT_WITH_GRID = 0.4

_MOST_MONTHS = 36  # run in search of a year that ends as it began
_SAME_KG, _SAME_MWH = 1e-3, 1e-4  # levels this close count as equal
SETTLED_KG = 0.01
"""More than those two can add up to, as hydrogen."""
_SLACK = 1 - 1e-9  # round-off must not stop a stack that is at its lowest load
_NOISE_KG = 1e-9  # nor start one that has no lowest load
_N_SUMS = len(SUMS)
_USUAL, _SPREAD, _PER_RAMP, _DEMAND_AHEAD = range(DEMAND + 1, DEMAND + 5)


class _Policy(NamedTuple):
    """The rule's coefficients for each plant; prices are in EUR/MWh."""

    base: Lanes
    slope: Lanes
    risk: Lanes
    fee: Lanes
    per_price_factor: Lanes
    lorry_price: Lanes
    """The price of power above which demand is rather left unmet."""
    per_store_kg: Lanes
    fill_per_mwh: Lanes
    """The share of the store that a MWh in the forecast counts for; the next is its like."""
    fill_per_demand: Lanes
    min_kg: Lanes
    idle_kg: Lanes
    """What a running stack makes at least, to spare itself a stop."""
    first_credit_mwh: Lanes
    """What a month may buy in dear hours before it has sold any."""


_State: TypeAlias = tuple[Lanes, Lanes, Lanes]
"""The store's level, the battery's, and 1 where the stack is running."""


def with_outlook(hours: FloatArray) -> FloatArray:
    """Add to a year's table of hours what is known in each of prices and of demand."""
    price, now = hours[:, PRICE], np.arange(HOURS_PER_YEAR)[:, None]
    unknown_from = now - now % 24 + np.where(now % 24 < _PRICES_KNOWN_AT_H, 24, 48)
    # An hour whose price is not yet out is taken to be like that hour of the last day that is.
    coming = now + np.arange(_PRICES_AHEAD_H)
    coming = np.where(coming < unknown_from, coming, unknown_from - 24 + coming % 24)
    prices, week = price[coming % HOURS_PER_YEAR], _mean_before(price, _WEEK_H)
    day_spread = np.abs(prices[:, :24] - prices[:, :24].mean(axis=1, keepdims=True)).mean(axis=1)
    week_spread = _mean_before(np.abs(price - week), _WEEK_H)
    usual = week + _AHEAD_WEIGHT * (prices.mean(axis=1) - week)
    spread = week_spread + _AHEAD_WEIGHT * (day_spread - week_spread)
    ahead = FORECAST_H * np.roll(_mean_before(hours[:, DEMAND], FORECAST_H), -FORECAST_H)
    return np.column_stack([hours, usual, spread, 1 / (_RAMP[0] * spread + _RAMP[1]), ahead])


def _mean_before(values: FloatArray, n_hours: int) -> FloatArray:
    """Return the mean of the hours before each; the year's end stands for the last year's."""
    wrapped = np.concatenate([values[-n_hours:], values[:-1]])
    return np.convolve(wrapped, np.ones(n_hours), "valid") / n_hours


def dispatch(block: RowBlock, hours: FloatArray, is_speed: bool, matching: str) -> Batch:
    """Run a block's plants through a year of `with_outlook`, and return the TOTALS.

    Either all of them are CYCLIC, or none. `spares_stops` is 1 where a stop wears the stack.
    """
    x, plant = block.x, Plant.of(block.x)
    kg_per_mwh, per_store_kg = full_load_kg_per_mwh(plant), 1 / np.maximum(plant.store_kg, 1.0)
    # The share of demand for which an empty store cannot fall back on the grid.
    backed = plant.grid_mw * kg_per_mwh / plant.demand_kg * (matching != "hourly")
    exposure = np.clip(1 - backed, _LEAST_EXPOSURE, 1.0)
    foresight = x["rule_foresight"] * (_FORESIGHT_WITH_GRID + (1 - _FORESIGHT_WITH_GRID) * exposure)
    utilisation = plant.demand_kg / np.maximum(plant.el_mw * kg_per_mwh, plant.demand_kg)
    base = x["rule_base"] + _BASE_BY_UTILISATION[0] * (utilisation - _BASE_BY_UTILISATION[1])
    min_kg = hydrogen_kg(plant, plant.min_mw)
    policy = _Policy(
        base=base * plant.price_factor,
        slope=x["rule_slope"] * plant.price_factor,
        risk=x["rule_risk"] * exposure * plant.shortfall_price * kg_per_mwh,
        fee=_FEE_SHARE * plant.grid_fee,
        per_price_factor=1 / np.maximum(plant.price_factor, 1e-9),
        lorry_price=x["rule_priority"] * plant.shortfall_price * kg_per_mwh,
        per_store_kg=per_store_kg,
        fill_per_mwh=foresight * per_store_kg * kg_per_mwh,
        fill_per_demand=foresight * per_store_kg * plant.demand_kg,
        min_kg=min_kg,
        idle_kg=min_kg * x["spares_stops"],
        first_credit_mwh=np.full(block.n_rows, np.inf if matching == "none" else 0.0),
    )
    data = (hours, is_speed, matching == "monthly")
    return block.run(_run, [*plant, *policy], *data, totals=TOTALS, series=FLOWS, lanes=True)


@kernel()
def _run(
    table: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    hours: FloatArray,
    is_speed: bool,
    is_monthly: bool,
) -> None:
    """Run month after month, round the year, until one opens as it did a year before.

    A month that is run again from the same state gives the same result, so a lane that has settled
    is not affected by having to wait for the others.
    """
    own = np.empty((HOURS_PER_YEAR + FORECAST_H, WIDTH))
    states, sums = np.empty((13, 3, WIDTH)), np.empty((12, _N_SUMS * WIDTH))
    for group in range(len(table)):
        rows = table[group]
        last = (load(rows, 20),)
        plant = Plant(*(eight_rows(rows, 0) + eight_rows(rows, 8) + four_rows(rows, 16) + last))
        policy = _Policy(*(eight_rows(rows, 21) + four_rows(rows, 29)))
        own_mwh = broadcast(0.0)
        for hour in range(HOURS_PER_YEAR):
            own_now = own_mw(plant, hours[hour, WIND], is_speed, hours[hour, PV])
            store(own, hour, (own_now,))
            own_mwh = own_mwh + own_now
        for hour in range(FORECAST_H):
            store(own, HOURS_PER_YEAR + hour, (load(own, hour),))

        is_cyclic = any_lane(plant.opening_kg < 0.0)
        level_kg = plant.store_kg if is_cyclic else plant.opening_kg
        state = (level_kg, plant.opening_mwh, plant.opens_on)
        for turn in range(_MOST_MONTHS if is_cyclic else 12):
            month = turn % 12
            if turn >= 12:
                state, has_moved = _unless_same(state, states[month])
                if not has_moved:
                    break
            store(states[month], 0, state)
            state, found = _month(plant, policy, state, month, own, hours, is_monthly, trace)
            store(sums, month, found)
            if month == 11:
                store(states[12], 0, state)

        for at in range(_N_SUMS * WIDTH):
            totals[group, at] = 0.0
            for month in range(12):
                totals[group, at] += sums[month, at]
        ends = (own_mwh, _state(states[0])[:2], _state(states[12]))
        store(totals[group].reshape(-1, WIDTH), _N_SUMS, ends)


@inlined
def _state(table: FloatArray) -> _State:
    return load(table, 0), load(table, 1), load(table, 2)


@inlined
def _unless_same(state: _State, table: FloatArray) -> tuple[_State, bool]:
    """Keep last year's state in the lanes that are back at it, and say whether any is not."""
    last = _state(table)
    moved = _apart(state[0], last[0], _SAME_KG) | _apart(state[1], last[1], _SAME_MWH)
    moved = moved | _apart(state[2], last[2], 0.0)
    kept = (where(moved, state[0], last[0]), where(moved, state[1], last[1]), state[2])
    return kept, any_lane(moved)


@inlined
def _apart(a: Lanes, b: Lanes, tolerance: float) -> BoolArray:
    return maximum(a - b, b - a) > tolerance


@inlined
def _share(value: Lanes) -> Lanes:
    return minimum(maximum(value, 0.0), 1.0)


@inlined
def _month(
    plant: Plant,
    policy: _Policy,
    state: _State,
    month: int,
    own: FloatArray,
    hours: FloatArray,
    is_monthly: bool,
    trace: FloatArray,
) -> tuple[_State, tuple[Lanes, ...]]:
    """Return the state as a month ends and its SUMS, and fill `trace` if it has room."""
    level_kg, stored_mwh, running = state
    zero, efficiency, lorry = broadcast(0.0), plant.battery_efficiency, policy.lorry_price
    draw_mw = plant.battery_mw / efficiency
    battery = Battery(plant.battery_mwh, zero, plant.battery_mw, draw_mw, efficiency)
    has_battery, credit_mwh = any_lane(plant.battery_mwh > 0.0), policy.first_credit_mwh
    used = unmatched = curtailed = purchases = sales = unmet = run_h = stops = ahead_mwh = zero
    start, end, for_sale_mwh = MONTH_STARTS_H[month], MONTH_STARTS_H[month + 1], zero
    for hour in range(start, start + FORECAST_H):
        ahead_mwh = ahead_mwh + minimum(load(own, hour), plant.el_mw)
        for_sale_mwh = for_sale_mwh + minimum(load(own, hour), plant.grid_mw)

    for hour in range(start, end):
        # The sources of power, in MW: own power that cannot be sold, that which can, and the grid.
        own_now, price = load(own, hour), plant.price_factor * hours[hour, PRICE]
        cost, is_cheap = price + plant.grid_fee, price <= plant.cheap_price
        sellable, allowed_mwh, owed = minimum(own_now, plant.grid_mw), credit_mwh, zero
        if is_monthly:
            # It may buy ahead of selling, as far as the forecast shows that it can still sell as
            # much in this month. What later hours cannot make up for is owed, and sold now.
            for_sale_mwh = for_sale_mwh - sellable
            owed = minimum(maximum(0.0 - credit_mwh - for_sale_mwh, 0.0), sellable)
            allowed_mwh = maximum(credit_mwh + for_sale_mwh, 0.0)
            if hour + FORECAST_H < end:
                for_sale_mwh += minimum(load(own, hour + FORECAST_H), plant.grid_mw)
        sellable, usable = where(price > 0.0, sellable - owed, 0.0), own_now - owed
        buyable = where(is_cheap, plant.grid_mw, minimum(allowed_mwh, plant.grid_mw))
        free = usable - sellable

        # What a MWh is worth as hydrogen, and so how much of each source is wanted.
        usual, spread = plant.price_factor * hours[hour, _USUAL], hours[hour, _SPREAD]
        lacking = multiply_add(policy.fill_per_demand, hours[hour, _DEMAND_AHEAD], 1.0)
        lacking = lacking - policy.fill_per_mwh * ahead_mwh
        empty = _share(lacking - level_kg * policy.per_store_kg)
        rise = multiply_add(policy.risk, empty, policy.slope * spread)
        worth = multiply_add(empty, rise, multiply_add(policy.base, spread, usual + policy.fee))
        worth, per_ramp = minimum(worth, lorry), policy.per_price_factor * hours[hour, _PER_RAMP]
        want_mw = multiply_add(sellable, _share((worth - price) * per_ramp), free)
        want_mw = multiply_add(buyable, _share((worth - cost) * per_ramp), want_mw)
        most_mw = free + where(price < lorry, sellable, 0.0) + where(cost < lorry, buyable, 0.0)
        output = zero
        if has_battery:  # its power counts as costing the usual price
            output = battery_output(battery, stored_mwh)
            want_mw = multiply_add(output, _share((worth - usual) * per_ramp), want_mw)
            most_mw = most_mw + output
        most_mw = minimum(most_mw, plant.el_mw)

        # Demand that the store cannot cover comes first, and the store's room last.
        need_kg = plant.demand_kg * hours[hour, DEMAND] - level_kg
        least_kg = where(need_kg > 0.0, maximum(need_kg, policy.min_kg), running * policy.idle_kg)
        limit_kg = minimum(hydrogen_kg(plant, most_mw), plant.store_kg + need_kg)
        made_kg = hydrogen_kg(plant, minimum(want_mw, plant.el_mw))
        made_kg = minimum(maximum(made_kg, least_kg), limit_kg)
        runs = made_kg > maximum(policy.min_kg * _SLACK, _NOISE_KG)
        made_kg = where(runs, made_kg, 0.0)
        level_kg = minimum(maximum(made_kg - need_kg, 0.0), plant.store_kg)
        unmet_kg = maximum(need_kg - made_kg, 0.0)
        load_mw = minimum(load_for(plant, made_kg), most_mw)

        # The load takes the cheapest sources first.
        charged = discharged = zero
        if has_battery:
            limit = minimum(usual, lorry)
            cheaper = free + where(price < limit, sellable, 0.0) + where(cost < limit, buyable, 0.0)
            discharged = minimum(maximum(load_mw - cheaper, 0.0), output)
        rest_mw = load_mw - discharged
        direct = minimum(usable, maximum(rest_mw - where(cost < 0.0, buyable, 0.0), 0.0))
        bought, spare = minimum(rest_mw - direct, buyable), usable - direct
        if has_battery:
            kept_for_sale = where(price < usual * (efficiency * efficiency), 0.0, sellable)
            offered = where(discharged > 0.0, 0.0, spare - kept_for_sale)
            stored_mwh, charged, _ = battery_hour(battery, stored_mwh, offered, discharged)
            spare = spare - charged
        spilled, dear = maximum(spare - sellable, 0.0), where(is_cheap, 0.0, bought)
        sold = spare - spilled + owed
        if is_monthly:
            credit_mwh = credit_mwh - dear + sold

        later_mw = minimum(load(own, hour + FORECAST_H), plant.el_mw)
        ahead_mwh = ahead_mwh + (later_mw - minimum(own_now, plant.el_mw))
        stops, running = stops + where(runs, 0.0, running), where(runs, 1.0, 0.0)
        used, unmatched, curtailed = used + load_mw, unmatched + dear, curtailed + spilled
        purchases, sales = multiply_add(bought, cost, purchases), multiply_add(sold, price, sales)
        unmet, run_h = unmet + unmet_kg, run_h + running
        if len(trace):
            power = (own_now, load_mw, bought, sold, spilled, charged, discharged)
            store(trace, hour, (power, (made_kg, unmet_kg, level_kg, stored_mwh)))
    sums = (used, unmatched, curtailed, purchases, sales, unmet, run_h, stops)
    return (level_kg, stored_mwh, running), sums
