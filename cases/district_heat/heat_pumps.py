"""Heat pumps on a river, on waste heat or on boreholes, and their coefficient of performance."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from robustdesign.arrays import Batch, FloatArray
from robustdesign.kernels import inlined, kernel
from robustdesign.kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    broadcast,
    load,
    maximum,
    minimum,
    store,
    where,
)
from robustdesign.models import Domain, Series
from robustdesign.models.case import AUTO, EFFICIENCY, FRACTION, POSITIVE
from robustdesign.timeseries import HOURS_PER_YEAR

from .economics import Account, Component, upkeep_fields
from .generator import SIZE, Generator
from .network import METERED, Network, Prepared, add_to_meter, hours_to_run, modulate, new_meter
from .schema import Field, MixSection, celsius, or_auto, or_else, read_table, read_temperatures


class Limit(NamedTuple):
    """The most that a heat pump may give or, if `at_source`, draw."""

    kw: FloatArray
    at_source: bool


class HeatPump(Generator):
    """A kind of heat pump says what limits its output, and what its source costs."""

    prepared_from = ("source_temp_c", "max_lift_k", "supply_shortfall_k", "cop", "carnot_fraction")
    extra_outputs = (SIZE,)
    extra_series = (Series("electricity_in_kw", "kW", "electricity bought"),)

    @abstractmethod
    def read_source(self, section: MixSection) -> None:
        """Ask for the keys that describe the heat source."""

    @abstractmethod
    def limit(self, x: Batch, network: Network, inverse_cops: Prepared) -> Limit:
        """Say what holds it back."""

    def source_investment(self, x: Batch, size_kw: FloatArray) -> FloatArray:
        return size_kw * x["source_capex_per_kw"]

    def read(self, section: MixSection) -> None:
        self.read_source(section)
        self.cop = CopModel(section)
        section.numbers(
            Field("min_load", 0.2, "", "lowest part load", FRACTION, physical=True),
            Field("capex_per_kw", 1000, "EUR/kW", "price of the machine per kW of heat"),
            *upkeep_fields(20, 1, 1.5),
        )

    def dispatch(self, x: Batch, network: Network) -> Batch:
        inverse_cops = self.cop.inverses(x, network)
        return pump(x, network, inverse_cops, self.limit(x, network, inverse_cops))

    def account(self, x: Batch, totals: Batch) -> Account:
        return Account(
            components=(
                Component(totals["size_kw"] * x["capex_per_kw"]),
                Component(self.source_investment(x, totals["size_kw"]), "source_"),
            ),
            electricity_in_mwh=totals["electricity_kwh"] / 1000,
        )


def source_fields(capex_per_kw: float) -> tuple[Field, ...]:
    """Make the inputs of a heat source whose price follows the size of the machine."""
    return (
        Field("source_capex_per_kw", capex_per_kw, "EUR/kW", "price of the source per kW of heat"),
        *upkeep_fields(20, 0.5, 0.5, "source_"),
    )


def pump(
    x: Batch, network: Network, inverse_cops: Prepared, limit: Limit, *, trial: bool = False
) -> Batch:
    """Dispatch a heat pump; a trial leaves the residual load as it is."""
    totals = (*METERED, "electricity_kwh", "size_kw")
    data = (inverse_cops, limit.at_source, trial)
    return network.run(_pump, [limit.kw, x["min_load"]], *data, totals=totals)


@kernel()
def _pump(
    tables: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    residuals_kw: FloatArray,
    inverse_cops: Prepared,
    at_source: bool,
    trial: bool,
) -> None:
    for group in range(len(tables)):
        residual_kw, table = residuals_kw[group], tables[group]
        inverses = inverse_cops[0][inverse_cops[1][group]]
        given_kw, min_load = load(table, 0), load(table, 1)
        meter, electricity_kwh, size_kw = new_meter(), broadcast(0.0), broadcast(0.0)
        for hour in range(hours_to_run(residual_kw, given_kw > 0.0)):
            demand, inverse_cop = load(residual_kw, hour), load(inverses, hour)
            can_run = inverse_cop < 1.0
            limit = given_kw / where(can_run, 1.0 - inverse_cop, 1.0) if at_source else given_kw
            limit = where(can_run, limit, 0.0)
            heat = modulate(demand, limit, min_load)
            size_kw = maximum(size_kw, limit if at_source else given_kw)
            electricity_kwh = electricity_kwh + heat * inverse_cop
            meter = add_to_meter(meter, heat, heat)
            if not trial:
                store(residual_kw, hour, (demand - heat,))
            if len(trace):
                store(trace, hour, (heat, heat, heat * inverse_cop, broadcast(0.0)))
        store(totals, group, (meter[:-1], electricity_kwh, size_kw))


class RiverHeatPump(HeatPump):
    """A heat pump on a river, or on any source that gives as much as the machine can take."""

    def read_source(self, section: MixSection) -> None:
        section.numbers(
            Field("capacity_kw", None, "kW", "heat output", physical=True, bounds=(0, 1000)),
            *source_fields(capex_per_kw=1000),
        )

    def limit(self, x: Batch, network: Network, inverse_cops: Prepared) -> Limit:
        return Limit(x["capacity_kw"], at_source=False)


class WasteHeatPump(HeatPump):
    """A heat pump on a steady flow of waste heat."""

    def read_source(self, section: MixSection) -> None:
        section.numbers(
            Field("source_power_kw", None, "kW", "waste heat", physical=True, bounds=(0, 500)),
            *source_fields(capex_per_kw=500),
        )

    def limit(self, x: Batch, network: Network, inverse_cops: Prepared) -> Limit:
        return Limit(x["source_power_kw"], at_source=True)


_BISECTIONS = 20  # finds the hours to within 0.01
_HOURS = Domain(0.0, HOURS_PER_YEAR, lower_open=True)
_COUNT = Field(
    "borehole_count",
    AUTO,
    "",
    "number of boreholes; auto for as many as fit the field",
    or_auto("as many as fit the field"),
    physical=True,
    bounds=(0, 64),
)
_AREA = Field("field_area_m2", None, "m2", "area of the field", physical=True, bounds=(0, 5000))
_SPACING = Field("spacing_m", 10, "m", "distance between boreholes", POSITIVE, physical=True)


class GeothermalHeatPump(HeatPump):
    """A heat pump on a field of boreholes, which may give up only so much heat in a year."""

    def read_source(self, section: MixSection) -> None:
        if section.number(_COUNT) == AUTO:
            section.numbers(_AREA, _SPACING)
        else:  # the count decides, and the field is no input
            section.forbid_auto(_COUNT)
            section.setting(_AREA.key, _AREA.domain)
            section.setting(_SPACING.key, _SPACING.domain)
        section.numbers(
            Field("depth_m", None, "m", "depth of a borehole", physical=True, bounds=(0, 400)),
            Field("extraction_w_per_m", 50, "W/m", "heat drawn at full load", physical=True),
            Field("full_load_hours", 2400, "h/a", "full load that the ground bears", _HOURS, True),
            Field("drilling_cost_per_m", 100, "EUR/m", "price of a borehole"),
            *upkeep_fields(30, 0.5, 0.5, "source_"),
        )

    def limit(self, x: Batch, network: Network, inverse_cops: Prepared) -> Limit:
        """Spread the yearly allowance over the fewest hours at which it is not overdrawn."""
        allowed_kwh = _length_m(x) * x["extraction_w_per_m"] / 1000 * x["full_load_hours"]
        low_h, high_h = x["full_load_hours"], np.full_like(allowed_kwh, HOURS_PER_YEAR)
        for _ in range(_BISECTIONS):
            hours = (low_h + high_h) / 2
            limit = Limit(allowed_kwh / hours, at_source=True)
            totals = pump(x, network, inverse_cops, limit, trial=True)
            is_overdrawn = totals["heat_kwh"] - totals["electricity_kwh"] > allowed_kwh
            low_h = np.where(is_overdrawn, hours, low_h)
            high_h = np.where(is_overdrawn, high_h, hours)
        return Limit(allowed_kwh / high_h, at_source=True)

    def source_investment(self, x: Batch, size_kw: FloatArray) -> FloatArray:
        return _length_m(x) * x["drilling_cost_per_m"]


def _length_m(x: Batch) -> FloatArray:
    count = x[_COUNT.key]
    if _AREA.key in x:
        on_a_side = np.round(np.sqrt(x[_AREA.key]) / x[_SPACING.key]) + 1
        count = or_else(count, (x[_AREA.key] > 0) * on_a_side**2)
    return count * x["depth_m"]


_ZERO_C_IN_K = 273.15
_LEAST_LIFT_K = 20.0  # the smallest lift in the table that the Carnot fraction was fitted to

_SOURCE = Field("source_temp_c", None, "°C", "temperature of the source", celsius(-60, 150), True)
_CONSTANT = Field(
    "cop", AUTO, "", "constant COP; auto for Carnot's", or_auto("a COP that varies", above=1), True
)
_CARNOT = Field("carnot_fraction", 0.44, "", "COP over Carnot's", EFFICIENCY, True)
_LIMITS = (
    Field("max_lift_k", 75, "K", "largest rise above the source", POSITIVE, True),
    Field("supply_shortfall_k", 0, "K", "how far it may stay below the supply", physical=True),
)


class CopModel:
    """The temperatures of one heat pump, and the COP that follows from them."""

    def __init__(self, section: MixSection) -> None:
        self.source_c = section.number_or_series(_SOURCE, read_temperatures)
        section.numbers(*_LIMITS, _CONSTANT, _CARNOT)
        table = section.table("cop_table", read_table)
        self.table = None if table is None else _sorted_table(table, section)
        is_constant = section.fields[_CONSTANT] != AUTO
        if is_constant and table is not None:
            raise section.error("both cop and cop_table are given; remove one")
        # What plays no part is no input, so that it cannot be set or varied in vain.
        if is_constant:
            del section.fields[_CARNOT]
            section.forbid_auto(_CONSTANT)
        elif table is not None:
            del section.fields[_CARNOT], section.fields[_CONSTANT]

    def inverses(self, x: Batch, network: Network) -> Prepared:
        """Return 1 / COP for each hour, and 1 where the pump cannot run."""
        zero = np.zeros_like(x["max_lift_k"])
        columns = [
            x.get(_SOURCE.key, zero),
            network.block.x["supply_offset_k"],
            x["max_lift_k"],
            x["supply_shortfall_k"],
            x.get(_CONSTANT.key, zero),
            x.get(_CARNOT.key, zero),
        ]
        temperatures_c = (self.source_c, network.site.supply_c)
        if self.table is None:
            return network.prepare(_by_formula, columns, *temperatures_c)[0]
        return network.prepare(_by_table, columns, *temperatures_c, self.table)[0]


def _sorted_table(
    table: FloatArray, section: MixSection
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Split a table into rising source temperatures, rising supply temperatures and COPs."""
    if min(table.shape) < 3:
        raise section.error(
            "cop_table needs two or more supply temperatures in its first row, and two or more "
            "source temperatures in its first column"
        )
    source_c, supply_c, cop = table[1:, 0], table[0, 1:], table[1:, 1:]
    for label, axis in (("source", source_c), ("supply", supply_c)):
        for value in axis:
            section.checked(f"a {label} temperature of cop_table", value, _SOURCE.domain)
            if np.count_nonzero(axis == value) > 1:
                raise section.error(f"cop_table has the {label} temperature {value:g} twice")
    if source_c.mean() >= supply_c.mean():
        raise section.error(
            "the sources of cop_table are warmer than its supplies; put supply temperatures in "
            "the first row, and source temperatures in the first column"
        )
    if (cop < 0).any():
        raise section.error(f"cop_table holds {cop.min():g}; write 0 where the pump cannot run")
    rows, columns = np.argsort(source_c), np.argsort(supply_c)
    return source_c[rows], supply_c[columns], np.ascontiguousarray(cop[np.ix_(rows, columns)])


@inlined
def _temperatures(table: FloatArray, source_c: float, supply_c: float) -> tuple[Lanes, Lanes, Mask]:
    """Return the source temperature, the one that the pump reaches, and whether that is enough."""
    source, supply = load(table, 0) + source_c, load(table, 1) + supply_c
    reached = minimum(supply, source + load(table, 2))
    return source, reached, supply - reached <= load(table, 3)


@kernel()
def _by_formula(
    tables: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    scratches: FloatArray,
    source_c: FloatArray,
    supply_c: FloatArray,
) -> None:
    for group in range(len(tables)):
        scratch, table = scratches[group], tables[group]
        cop, carnot_fraction = load(table, 4), load(table, 5)
        for hour in range(len(scratch)):
            source, reached, can_run = _temperatures(table, source_c[hour], supply_c[hour])
            lift = maximum(reached - source, _LEAST_LIFT_K)
            carnot = carnot_fraction * (reached + _ZERO_C_IN_K)
            inverse = where(cop > 0.0, 1.0, lift) / where(cop > 0.0, cop, carnot)
            store(scratch, hour, (where(can_run, minimum(inverse, 1.0), 1.0),))


@inlined
def _weight(axis: FloatArray, k: int, value: Lanes) -> Lanes:
    """Return the weight of point k in a linear interpolation that is held at the ends."""
    weight = broadcast(1.0)
    if k > 0:
        weight = minimum(weight, (value - axis[k - 1]) / (axis[k] - axis[k - 1]))
    if k < len(axis) - 1:
        weight = minimum(weight, (axis[k + 1] - value) / (axis[k + 1] - axis[k]))
    return maximum(weight, 0.0)


@inlined
def _is_near(axis: FloatArray, k: int, value: Lanes) -> bool:
    """Say, without dividing, whether point k can have any weight in any lane."""
    below = axis[k - 1] if k > 0 else -np.inf
    above = axis[k + 1] if k < len(axis) - 1 else np.inf
    return any_lane((value > below) & (value < above))


@kernel()
def _by_table(
    tables: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    scratches: FloatArray,
    source_c: FloatArray,
    supply_c: FloatArray,
    grid: tuple[FloatArray, FloatArray, FloatArray],
) -> None:
    for group in range(len(tables)):
        scratch, table = scratches[group], tables[group]
        source_axis, supply_axis, cops = grid
        for hour in range(len(scratch)):
            source, reached, can_run = _temperatures(table, source_c[hour], supply_c[hour])
            cop = broadcast(0.0)
            for row in range(len(source_axis)):
                if not _is_near(source_axis, row, source):
                    continue
                row_weight = _weight(source_axis, row, source)
                for column in range(len(supply_axis)):
                    if _is_near(supply_axis, column, reached):
                        weight = row_weight * _weight(supply_axis, column, reached)
                        cop = cop + weight * cops[row, column]
                        if cops[row, column] == 0:
                            can_run = can_run & (weight <= 0.0)
            store(scratch, hour, (where(can_run, 1.0 / maximum(cop, 1.0), 1.0),))
