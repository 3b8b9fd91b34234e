"""Boilers and CHP units, which follow the load or switch on and off to fill a store."""

from collections.abc import Iterator

import numpy as np

from robustdesign.arrays import Batch, FloatArray, Row
from robustdesign.kernels import kernel
from robustdesign.kernels.lanes import any_lane, broadcast, load, minimum, store, where
from robustdesign.models import Domain, Series
from robustdesign.models.case import AUTO, FRACTION, LOSS

from .economics import Account, Component, upkeep_fields
from .generator import (
    SIZE,
    STORE_ORDER,
    STORE_SERIES,
    Generator,
    store_capacity_kwh,
    store_fields,
    store_investment,
)
from .network import METERED, Network, add_to_meter, hours_to_run, modulate, new_meter
from .schema import Field, MixSection, or_auto, or_else

BURNER_ORDER = (STORE_ORDER, ("min_fill", "max_fill"))
# Condensing plant exceeds 1, since fuel is counted at its lower heating value.
FUEL_EFFICIENCY = Domain(0.0, 1.2, lower_open=True, hint="write 90 % as 0.9")

_WATER_KWH_PER_M3_K = 4.186 / 3.6


def burner_fields(min_load: float) -> tuple[Field, ...]:
    """Make the inputs of a plant that may have a store."""
    return (
        Field("capacity_kw", None, "kW", "heat output", physical=True, bounds=(0, 1000)),
        Field("min_load", min_load, "", "lowest part load without a store", FRACTION, True),
        *store_fields(most_m3=100),
        Field("initial_fill", 0, "", "fill of the store on 1 January", FRACTION, True),
        Field("min_fill", 0.2, "", "fill at which the plant starts", FRACTION, True),
        Field("max_fill", 0.8, "", "fill at which the plant stops", FRACTION, True),
    )


def burn_with_store(x: Batch, network: Network) -> Batch:
    """Dispatch a plant that has the `burner_fields`."""
    room_kwh = store_capacity_kwh(x, _WATER_KWH_PER_M3_K)
    low, high, first = (x[fill] * room_kwh for fill in ("min_fill", "max_fill", "initial_fill"))
    # It stops at `high` itself, and so above the number just below.
    columns = [x["capacity_kw"], x["min_load"], room_kwh, low, np.nextafter(high, -np.inf), first]
    return network.run(_burn, columns, totals=METERED)


def burn(network: Network, limit_kw: FloatArray) -> Batch:
    """Dispatch a plant without a store that follows the load all the way down."""
    return network.run(_burn, [limit_kw, *[np.zeros_like(limit_kw)] * 5], totals=METERED)


@kernel()
def _burn(
    tables: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    residuals_kw: FloatArray,
) -> None:
    for group in range(len(tables)):
        residual_kw, table = residuals_kw[group], tables[group]
        limit, min_load, room = load(table, 0), load(table, 1), load(table, 2)
        low, high, stored = load(table, 3), load(table, 4), load(table, 5)
        has_store, meter = room > 0.0, new_meter()
        off_above, any_store, any_without = high, any_lane(has_store), any_lane(room <= 0.0)
        for hour in range(hours_to_run(residual_kw, (limit > 0.0) | (stored > 0.0))):
            generated = heat = demand = load(residual_kw, hour)
            if any_store:
                is_off = stored > off_above
                off_above = where(is_off, low, high)
                wanted = demand + (room - stored)
                generated = where(is_off, 0.0, minimum(limit, wanted))
                heat = minimum(demand, where(is_off, stored, generated))
                # A full store is set to exactly full, so that round-off cannot keep the plant on.
                stored = where(generated < wanted, minimum(stored + (generated - heat), room), room)
            if any_without:
                direct = modulate(demand, limit, min_load)
                generated, heat = (
                    where(has_store, generated, direct),
                    where(has_store, heat, direct),
                )
            store(residual_kw, hour, (demand - heat,))
            meter = add_to_meter(meter, generated, heat)
            if len(trace):
                store(trace, hour, (heat, generated, broadcast(0.0), stored))
        store(totals, group, meter[:-1])


class GasBoiler(Generator):
    """A gas boiler, which by default is as large as the peak that is left to it."""

    extra_outputs = (SIZE,)

    def read(self, section: MixSection) -> None:
        section.numbers(
            Field(
                "capacity_kw",
                AUTO,
                "kW",
                "heat output; auto to size it by the peak left to it",
                or_auto("a size that follows the peak"),
                physical=True,
                bounds=(0, 1500),
            ),
            Field("sizing_factor", 1, "", "size over that peak", physical=True),
            Field("efficiency", 0.9, "", "heat over fuel", FUEL_EFFICIENCY),
            Field("capex_per_kw", 30, "EUR/kW", "price of the boiler"),
            *upkeep_fields(20, 1, 2),
        )

    def review(self, lowest: Row, highest: Row) -> Iterator[str]:
        is_moved = (lowest["sizing_factor"], highest["sizing_factor"]) != (1, 1)
        if is_moved and lowest["capacity_kw"] != AUTO:
            yield (
                f"{self.name}.sizing_factor has no effect where {self.name}.capacity_kw is given "
                f"or searched; to size by the peak, --set {self.name}.capacity_kw=auto."
            )

    def dispatch(self, x: Batch, network: Network) -> Batch:
        limit_kw = x["capacity_kw"]
        if (limit_kw < 0).any():
            limit_kw = or_else(limit_kw, x["sizing_factor"] * network.residual_totals()["peak_kw"])
        return {**burn(network, limit_kw), "size_kw": limit_kw}

    def account(self, x: Batch, totals: Batch) -> Account:
        return Account(
            components=(Component(totals["size_kw"] * x["capex_per_kw"]),),
            gets_grant=False,
            fuel_mwh=totals["generated_kwh"] / 1000 / x["efficiency"],
        )


class BiomassBoiler(Generator):
    """A wood boiler with a fuel store, and perhaps a heat store."""

    ordered = BURNER_ORDER
    extra_series = (STORE_SERIES,)

    def read(self, section: MixSection) -> None:
        section.numbers(
            *burner_fields(min_load=0.3),
            Field("efficiency", 0.8, "", "heat over fuel", FUEL_EFFICIENCY),
            Field("capex_per_kw", 200, "EUR/kW", "price of the boiler"),
            Field("fuel_store_t", 40, "t", "size of the wood store"),
            Field("fuel_store_capex_per_t", 400, "EUR/t", "price of the wood store"),
            *upkeep_fields(15, 3, 3),
        )

    def dispatch(self, x: Batch, network: Network) -> Batch:
        return burn_with_store(x, network)

    def account(self, x: Batch, totals: Batch) -> Account:
        wood_store = (x["capacity_kw"] > 0) * x["fuel_store_t"] * x["fuel_store_capex_per_t"]
        boiler = x["capacity_kw"] * x["capex_per_kw"]
        return Account(
            components=(Component(boiler + wood_store + store_investment(x)),),
            fuel="wood",
            fuel_mwh=totals["generated_kwh"] / 1000 / x["efficiency"],
        )


_CAPEX_EUR_PER_KW = {"gas": 1500, "wood_gas": 1850}


class Chp(Generator):
    """Heat-led combined heat and power on gas or wood gas; all its electricity is sold."""

    ordered = (*BURNER_ORDER, ("electrical_efficiency", "total_efficiency"))
    extra_series = (Series("electricity_out_kw", "kW", "electricity sold"), STORE_SERIES)

    def read(self, section: MixSection) -> None:
        self.fuel = section.choice("fuel", tuple(_CAPEX_EUR_PER_KW), "gas")
        section.numbers(
            *burner_fields(min_load=0.7),
            Field("total_efficiency", 0.9, "", "heat and electricity over fuel", FUEL_EFFICIENCY),
            Field("electrical_efficiency", 0.33, "", "electricity over fuel", LOSS),
            Field("capex_per_kw", _CAPEX_EUR_PER_KW[self.fuel], "EUR/kW", "price per kW of heat"),
            *upkeep_fields(15, 6, 2),
        )

    def review(self, lowest: Row, highest: Row) -> Iterator[str]:
        return self.stale_price(lowest, "capex_per_kw", self.fuel, _CAPEX_EUR_PER_KW)

    def dispatch(self, x: Batch, network: Network) -> Batch:
        return burn_with_store(x, network)

    def account(self, x: Batch, totals: Batch) -> Account:
        fuel_mwh = _fuel(x, totals["generated_kwh"] / 1000)
        return Account(
            components=(Component(x["capacity_kw"] * x["capex_per_kw"] + store_investment(x)),),
            gets_grant=self.fuel != "gas",
            fuel="gas" if self.fuel == "gas" else "wood",
            fuel_mwh=fuel_mwh,
            electricity_out_mwh=fuel_mwh * x["electrical_efficiency"],
        )

    def derived_series(self, x: Batch, traced: Batch) -> dict[str, FloatArray]:
        return {"electricity_out_kw": _fuel(x, traced["generated_kw"]) * x["electrical_efficiency"]}


def _fuel(x: Batch, heat: FloatArray) -> FloatArray:
    return heat / (x["total_efficiency"] - x["electrical_efficiency"])
