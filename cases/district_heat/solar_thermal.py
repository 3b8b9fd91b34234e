"""Solar thermal collectors: their efficiency curves, the light they absorb, and their store."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from robustdesign.arrays import Batch, FloatArray, IntArray, Row
from robustdesign.energy.pv import horizontal_beam, sun_of
from robustdesign.kernels import kernel
from robustdesign.kernels.batch import distinct_rows
from robustdesign.kernels.lanes import any_lane, broadcast, load, maximum, minimum, store, where
from robustdesign.models import Domain, Output
from robustdesign.models.case import FRACTION
from robustdesign.timeseries import HOURS_PER_YEAR, Weather

from .economics import Account, Component, upkeep_fields
from .generator import (
    STORE_ORDER,
    STORE_SERIES,
    Generator,
    store_capacity_kwh,
    store_fields,
    store_investment,
)
from .network import METERED, Network, Prepared, add_to_meter, hours_to_run, new_meter
from .schema import Field, MixSection
from .site import HeatSite


@dataclass(frozen=True, kw_only=True)
class Collector:
    """The efficiency curve of a collector, per m² of its reference area."""

    reference_per_gross_area: float
    peak_efficiency: float
    diffuse_modifier: float
    c1_w_per_m2_k: float
    c2_w_per_m2_k2: float
    capacity_kj_per_m2_k: float
    transverse: tuple[float, ...]
    """Incidence angle modifiers at 0°, 10°, ..., 90°, like `longitudinal`."""
    longitudinal: tuple[float, ...]
    capex_per_gross_m2: float


_FLAT_PLATE_MODIFIERS = (1, 1, 0.99, 0.98, 0.96, 0.91, 0.82, 0.53, 0.27, 0)

# With the test figures that DistrictHeatingSim gives for them.
COLLECTORS = {
    "flat_plate": Collector(
        reference_per_gross_area=1.0,
        peak_efficiency=0.763,
        diffuse_modifier=0.931,
        c1_w_per_m2_k=1.969,
        c2_w_per_m2_k2=0.015,
        capacity_kj_per_m2_k=9.053,
        transverse=_FLAT_PLATE_MODIFIERS,
        longitudinal=_FLAT_PLATE_MODIFIERS,
        capex_per_gross_m2=430,
    ),
    "vacuum_tube": Collector(
        reference_per_gross_area=4.5 / 4.94,
        peak_efficiency=0.693,
        diffuse_modifier=0.951,
        c1_w_per_m2_k=0.583,
        c2_w_per_m2_k2=0.003,
        capacity_kj_per_m2_k=8.78,
        transverse=(1, 1.02, 1.03, 1.03, 1.03, 0.96, 1.07, 1.19, 0.595, 0),
        longitudinal=(1, 1, 0.99, 0.96, 0.93, 0.90, 0.87, 0.86, 0.43, 0),
        capex_per_gross_m2=590,
    ),
}


# The empirical figures are condensed from DistrictHeatingSim's collector model.
_WATER_KWH_PER_M3_K = 1.16  # rounded as there; the burners' stores take 4.186 / 3.6
_PIPE_LOSS_W_PER_K = 80.0
_PIPE_LOSS_W_PER_K_M2 = 0.06
_STORE_LOSS_W_PER_K_ROOT_LITRE = 0.12
_HIGHEST_FILL_THAT_WARMS = 0.8
_BOTTOM_RISE_PER_FILL = 1 / 2.4  # of the network's temperature spread
_KJ_PER_WH = 3.6

_AZIMUTH = Domain(0.0, 360.0, hint="180 is south")


class SolarThermal(Generator):
    """A field of solar collectors with a store, whose cold bottom feeds them."""

    ordered = (STORE_ORDER,)
    prepared_from = ("tilt_deg", "azimuth_deg", "albedo")
    extra_outputs = (Output("plane_irradiation_kwh_m2", "kWh/m2", "sunlight on the collectors"),)
    extra_series = (STORE_SERIES,)

    def read(self, section: MixSection) -> None:
        self.variant = section.choice("collector", tuple(COLLECTORS), "flat_plate")
        self.collector = COLLECTORS[self.variant]
        section.numbers(
            Field("area_m2", None, "m2", "gross collector area", physical=True, bounds=(0, 2000)),
            *store_fields(most_m3=200),
            Field("tilt_deg", 36, "°", "tilt from the horizontal", Domain(0.0, 90.0), True),
            Field("azimuth_deg", 180, "°", "direction faced; 180 is south", _AZIMUTH, True),
            Field("albedo", 0.2, "", "reflectance of the ground", FRACTION, True),
            Field("preheat_k", 8, "K", "warming of the water in the collectors", physical=True),
            Field("hx_solar_k", 5, "K", "drop over the collectors' heat exchanger", physical=True),
            Field("hx_network_k", 5, "K", "drop over the network's heat exchanger", physical=True),
            Field(
                "capex_per_m2", self.collector.capex_per_gross_m2, "EUR/m2", "price of the field"
            ),
            *upkeep_fields(20, 0.5, 1),
        )

    def prepare(self, site: HeatSite) -> tuple[str, ...]:
        self.sky = sky_of(site.weather)
        if not self.sky.in_plane:
            return ()
        remedy = "use weather on the horizontal" if site.weather.in_plane else "give --position"
        return (
            f"{self.name} takes the weather's irradiance as diffuse light in the plane of its "
            f"collectors; for its tilt, azimuth and albedo to have an effect, {remedy}.",
        )

    def review(self, lowest: Row, highest: Row) -> Iterator[str]:
        prices = {name: collector.capex_per_gross_m2 for name, collector in COLLECTORS.items()}
        return self.stale_price(lowest, "capex_per_m2", self.variant, prices)

    def dispatch(self, x: Batch, network: Network) -> Batch:
        site, collector = network.site, self.collector
        absorbed, on_plane = absorb(self.sky, collector, x, network)
        totals = network.run(
            _collect,
            self._columns(x, network.block.x),
            absorbed,
            (site.air_c, site.supply_c, site.return_c),
            (collector.c1_w_per_m2_k, collector.c2_w_per_m2_k2, collector.capacity_kj_per_m2_k),
            totals=METERED,
        )
        return {**on_plane, **totals}

    def account(self, x: Batch, totals: Batch) -> Account:
        return Account(
            components=(Component(x["area_m2"] * x["capex_per_m2"] + store_investment(x)),),
            supported_mwh=totals["heat_kwh"] / 1000,
        )

    def _columns(self, x: Batch, site_values: Batch) -> list[FloatArray]:
        """Work out what stays the same all year, in the order in which the kernel loads it."""
        area_m2 = x["area_m2"] * self.collector.reference_per_gross_area
        room_kwh = store_capacity_kwh(x, _WATER_KWH_PER_M3_K)
        return [
            area_m2,
            (area_m2 > 0) * (_PIPE_LOSS_W_PER_K + _PIPE_LOSS_W_PER_K_M2 * area_m2),
            x["hx_network_k"],
            x["hx_solar_k"] + (x["preheat_k"] + x["hx_network_k"]) / 2,
            room_kwh,
            1 / np.where(room_kwh > np.finfo(float).tiny, room_kwh, np.inf),
            _STORE_LOSS_W_PER_K_ROOT_LITRE * np.sqrt(1000 * x["store_volume_m3"]) / 1000,
            x["store_hot_c"],
            site_values["supply_offset_k"],
            site_values.get("return_temp_c", np.zeros_like(area_m2)),
        ]


@kernel(fastmath={"contract"})  # products and sums may fuse
def _collect(
    tables: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    residuals_kw: FloatArray,
    absorbed: Prepared,
    temperatures_c: tuple[FloatArray, FloatArray, FloatArray],
    curve: tuple[float, float, float],
) -> None:
    for group in range(len(tables)):
        residual_kw, table = residuals_kw[group], tables[group]
        absorbed_w_per_m2 = absorbed[0][absorbed[1][group]]
        area, pipe_w_per_k, hx_network_k = load(table, 0), load(table, 1), load(table, 2)
        above_bottom_k, room, fill_per_kwh = load(table, 3), load(table, 4), load(table, 5)
        loss_kw_per_k, hot_c = load(table, 6), load(table, 7)
        supply_offset_k, return_offset_k = load(table, 8), load(table, 9)
        air_c, supply_c, return_c = temperatures_c
        c1, c2, capacity_wh = curve[0], curve[1], curve[2] / _KJ_PER_WH
        warming_k_per_wh, cooling = 1 / capacity_wh, math.exp(-c1 / capacity_wh)
        stored, collector_c, meter = broadcast(0.0), broadcast(air_c[0]), new_meter()
        for hour in range(hours_to_run(residual_kw, area > 0.0)):
            air, back, fill = air_c[hour], return_offset_k + return_c[hour], stored * fill_per_kwh
            rise = (supply_offset_k + supply_c[hour] - back) * _BOTTOM_RISE_PER_FILL
            bottom_c = back + hx_network_k + rise * minimum(fill, _HIGHEST_FILL_THAT_WARMS)

            working_c = bottom_c + above_bottom_k
            excess = working_c - air
            gain = load(absorbed_w_per_m2, hour) - (c1 + c2 * excess) * excess
            last_c, collector_c = collector_c, air + (collector_c - air) * cooling
            heat = collected = broadcast(0.0)
            if any_lane(gain > 0.0):
                warming = capacity_wh * maximum(working_c - last_c, 0.0)
                net_w = area * (gain - warming) - pipe_w_per_k * excess
                collected = where(gain > 0.0, 1e-3 * maximum(net_w, 0.0), 0.0)
                warmed = minimum(working_c, last_c + gain * warming_k_per_wh)
                collector_c = where(gain > 0.0, warmed, collector_c)
            if any_lane((gain > 0.0) | (stored > 0.0)):
                lost = loss_kw_per_k * maximum(fill * hot_c + (1.0 - fill) * bottom_c - air, 0.0)
                demand, usable = load(residual_kw, hour), maximum(stored - lost + collected, 0.0)
                heat = minimum(demand, usable)
                stored = minimum(usable - heat, room)
                store(residual_kw, hour, (demand - heat,))
            meter = add_to_meter(meter, heat, heat)
            if len(trace):
                store(trace, hour, (heat, heat, broadcast(0.0), stored))
        store(totals, group, meter[:-1])


# The sky model of Hay and Davies is not linear in the irradiance, which `irradiance_scale` changes
# from row to row. So only the angles are worked out beforehand; tests hold the rest to pvlib.
_LOWEST_SUN_ZENITH_DEG = 85.0  # a lower sun turns small errors on the horizontal into huge beams
_MOST_DNI_W_PER_M2 = 1100.0
_MODIFIER_ANGLES_DEG = np.arange(0.0, 91.0, 10.0)


@dataclass(frozen=True, eq=False)
class Sky:
    """A year of sunlight. The angles, in radians, are those of the hours with a beam."""

    light: FloatArray
    """For each hour: global, beam, highest beam and extraterrestrial, W/m² on the horizontal."""
    has_beam: IntArray
    zenith: FloatArray
    azimuth: FloatArray
    in_plane: bool = False


def sky_of(weather: Weather) -> Sky:
    """Split the weather's irradiance; without a sun to place, it is diffuse and in the plane."""
    light = np.zeros((HOURS_PER_YEAR, 4))
    light[:, 0], light[:, 3] = weather.ghi_w_per_m2, np.inf
    if weather.in_plane or weather.position is None:
        return Sky(light, np.arange(0), np.zeros(0), np.zeros(0), in_plane=True)
    sun = sun_of(weather)
    beam = np.minimum(horizontal_beam(weather, sun.zenith_deg), weather.ghi_w_per_m2)
    hours = np.flatnonzero((sun.zenith_deg < _LOWEST_SUN_ZENITH_DEG) & (beam > 0))
    zenith = np.radians(sun.zenith_deg[hours])
    light[hours, 1] = beam[hours]
    light[hours, 2] = _MOST_DNI_W_PER_M2 * np.cos(zenith)
    light[hours, 3] = sun.dni_extra[hours] * np.cos(zenith)
    return Sky(light, hours, zenith, np.radians(sun.azimuth_deg[hours]))


def absorb(sky: Sky, collector: Collector, x: Batch, network: Network) -> tuple[Prepared, Batch]:
    """Return the absorbed W/m² of each hour, and the year's light on the plane."""
    firsts, plane_of_row = distinct_rows(x["tilt_deg"], x["azimuth_deg"])
    planes = zip(x["tilt_deg"][firsts], x["azimuth_deg"][firsts], strict=True)
    factors = [_beam_factors(sky, collector, *plane) for plane in planes]
    sky_view = (1 + np.cos(np.radians(x["tilt_deg"] * (not sky.in_plane)))) / 2
    scale, ground_view = network.block.x["irradiance_scale"], x["albedo"] * (1 - sky_view)
    return network.prepare(
        _absorb,
        [scale, sky_view, ground_view, plane_of_row.astype(float)],
        sky.light,
        np.stack(factors) if factors[1:] else factors[0][None],
        collector.peak_efficiency,
        collector.diffuse_modifier,
        totals=("plane_irradiation_kwh_m2",),
    )


@lru_cache(maxsize=128)
def _beam_factors(
    sky: Sky, collector: Collector, tilt_deg: float, azimuth_deg: float
) -> FloatArray:
    """Return for each hour the beam on the plane over that on the horizontal, and its modifier."""
    tilt, zenith, turn = np.radians(tilt_deg), sky.zenith, sky.azimuth - np.radians(azimuth_deg)
    ahead, aside, up = np.sin(zenith) * np.cos(turn), np.sin(zenith) * np.sin(turn), np.cos(zenith)
    cos_incidence = np.maximum(up * np.cos(tilt) + ahead * np.sin(tilt), 0)
    across_deg = np.abs(np.degrees(np.arctan2(aside, cos_incidence)))
    along_deg = np.abs(np.degrees(tilt - np.arctan2(ahead, up)))
    factors = np.zeros((HOURS_PER_YEAR, 2))
    factors[sky.has_beam, 0] = cos_incidence / up
    factors[sky.has_beam, 1] = np.interp(across_deg, _MODIFIER_ANGLES_DEG, collector.transverse)
    factors[sky.has_beam, 1] *= np.interp(along_deg, _MODIFIER_ANGLES_DEG, collector.longitudinal)
    return factors


@kernel()
def _absorb(
    tables: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    scratches: FloatArray,
    light: FloatArray,
    beam_factors: FloatArray,
    peak_efficiency: float,
    diffuse_modifier: float,
) -> None:
    for group in range(len(tables)):
        scratch, table = scratches[group], tables[group]
        scale, sky_view, ground_view = load(table, 0), load(table, 1), load(table, 2)
        plane, first_plane, last_plane = load(table, 3), int(min(table[3])), int(max(table[3]))
        ratio = modifier = irradiation_wh = broadcast(0.0)
        for hour in range(len(scratch)):
            for k in range(first_plane, last_plane + 1):
                ratio = where(plane < k, ratio, beam_factors[k, hour, 0])
                modifier = where(plane < k, modifier, beam_factors[k, hour, 1])
            total, beam = scale * light[hour, 0], minimum(scale * light[hour, 1], light[hour, 2])
            circumsolar = beam * (1 / light[hour, 3])
            sky_share = circumsolar * ratio + (1.0 - circumsolar) * sky_view
            direct, diffuse = beam * ratio, (total - beam) * sky_share + total * ground_view
            irradiation_wh = irradiation_wh + (direct + diffuse)
            effective = modifier * direct + diffuse_modifier * diffuse
            store(scratch, hour, (peak_efficiency * effective,))
        store(totals, group, (irradiation_wh / 1000.0,))
