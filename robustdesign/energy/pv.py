"""Hourly PV output per kWp, from weather or from a generation file, with sky and module model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from robustdesign.arrays import Batch, FloatArray
from robustdesign.energy.curves import bisect
from robustdesign.errors import InputError
from robustdesign.kernels import inlined, kernel, lanes
from robustdesign.kernels.compiling import kept
from robustdesign.kernels.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    load,
    maximum,
    minimum,
    multiply_add,
    polynomial,
    sqrt,
    store,
)
from robustdesign.models import Domain, Input
from robustdesign.models.case import LOSS
from robustdesign.timeseries import HOURS_PER_YEAR, GenerationProfile, Weather

PV_INPUTS = (
    Input("n_pv", "kWp", "Size of the PV array"),
    Input("pv_tilt", "deg", "Tilt of the array from the horizontal", Domain(0.0, 90.0)),
    Input(
        "pv_azimuth",
        "deg",
        "Direction that the array faces; 180 is south",
        Domain(0.0, 360.0, hint="90 is east, 180 south and 270 west"),
    ),
    Input(
        "pv_heating",
        "K m2/W",
        "Warming of the cells above the air per irradiance",
        Domain(0.0, 0.1, hint="about 0.03 on an open rack"),
    ),
    Input("pv_losses", "", "Share of PV output lost to soiling and wiring", LOSS),
    Input("u_sol_irr", "", "Factor on irradiance", Domain(0.0, 2.0, hint="1.05 is 5 % more")),
    Input("u_t_amb", "K", "Shift of air temperature", Domain(-30.0, 30.0)),
    Input("capex_pv", "EUR/kWp", "Price of PV"),
    Input("opex_pv", "EUR/kWp/a", "Upkeep of PV"),
)
NEUTRAL = {
    "pv_tilt": 0.0,
    "pv_azimuth": 180.0,
    "pv_heating": 0.0,
    "pv_losses": 0.0,
    "u_sol_irr": 1.0,
    "u_t_amb": 0.0,
}
"""The inputs that shape a PV year, each at the value that leaves the data as they are."""

# The fit of the module holds for irradiance up to, and cell temperature between:
MOST_W_PER_M2 = 2000.0
COLDEST_C, HOTTEST_C = -70.0, 120.0

_NO_SKY, _FLAT = np.empty((0, 5)), np.zeros((6, WIDTH))


@dataclass(frozen=True, eq=False)
class PvYear:
    """The source of a case's PV output. A generation file takes the place of the weather."""

    source: Weather | GenerationProfile

    def in_groups(self, x: Batch) -> Iterator[FloatArray]:
        """Yield the output per kWp, in shape (hours, WIDTH), for each WIDTH rows of inputs.

        `x` holds the inputs of NEUTRAL in shape (n_groups, WIDTH). The arrays must not be changed.
        """
        for group in np.array([x[name] for name in NEUTRAL], dtype=float).swapaxes(0, 1):
            yield _kw_per_kwp(self, group.tobytes())

    def require_effect(self, name: str) -> None:
        """Refuse `pv_tilt`, `pv_azimuth` or `pv_heating` where these data cannot follow it."""
        data, leave = repr(self.source.source.name), f"leave {name} certain at {NEUTRAL[name]:g}"
        if isinstance(self.source, GenerationProfile):
            raise InputError(
                f"{name} has no effect on the generation file {data}, which holds the output of "
                f"its own plant; {leave}, or use --weather without --generation"
            )
        if name == "pv_heating":
            return
        if self.source.in_plane:
            raise InputError(
                f"{name} has no effect on the weather {data}, whose irradiance is already that on "
                f"the panel; {leave}, or use weather with global horizontal irradiance"
            )
        if self.source.position is None:
            raise InputError(
                f"{name} needs the sun's path, but the weather {data} has no position; {leave}, "
                "give --position LATITUDE,LONGITUDE, or use weather that has one"
            )

    @cached_property
    def sky(self) -> FloatArray:
        """The `irradiance_components` of the weather."""
        assert isinstance(self.source, Weather)
        return irradiance_components(self.source)


@lru_cache(maxsize=16)  # 9 MB; a search asks for the same few years in each generation
def _kw_per_kwp(pv: PvYear, inputs: bytes) -> FloatArray:
    x = dict(zip(NEUTRAL, np.frombuffer(inputs).reshape(-1, WIDTH), strict=True))
    for name in ("pv_tilt", "pv_heating"):
        if x[name].any():
            pv.require_effect(name)
    kw_per_kwp, delivered = lanes.empty(HOURS_PER_YEAR), 1 - x["pv_losses"]
    if isinstance(pv.source, GenerationProfile):
        return np.outer(pv.source.kw_per_kw, x["u_sol_irr"] * delivered, out=kw_per_kwp)
    sky, planes = _NO_SKY, _FLAT
    if x["pv_tilt"].any():
        sky = pv.sky
        planes = np.array([*plane_weights(x["pv_tilt"], x["pv_azimuth"]), x["pv_tilt"]])
    settings = np.array([x["u_sol_irr"], x["u_t_amb"], x["pv_heating"], delivered])
    ghi, air_c = pv.source.ghi_w_per_m2, pv.source.air_temp_c
    _check_range(*_pv_year(ghi, air_c, sky, planes, settings, kw_per_kwp))
    return kw_per_kwp


def hourly_kw_per_kwp(
    weather: Weather,
    *,
    tilt_deg: float = 0.0,
    azimuth_deg: float = 180.0,
    heating_k_m2_per_w: float = 0.0,
    losses: float = 0.0,
) -> FloatArray:
    """Return the output of one array in each hour. Azimuth is east of north: 180 faces south."""
    chosen = NEUTRAL | {
        "pv_tilt": tilt_deg,
        "pv_azimuth": azimuth_deg,
        "pv_heating": heating_k_m2_per_w,
        "pv_losses": losses,
    }
    for known in PV_INPUTS:
        if known.name in chosen and not known.domain.contains(chosen[known.name]):
            raise InputError(f"{known.name} is {chosen[known.name]:g}, but must be {known.domain}")
    x = {name: np.full((1, WIDTH), float(value)) for name, value in chosen.items()}
    return next(PvYear(weather).in_groups(x))[:, 0].copy()


def _check_range(brightest_w_per_m2: float, coldest_c: float, hottest_c: float) -> None:
    if brightest_w_per_m2 > MOST_W_PER_M2:
        raise InputError(
            f"irradiance on the panel reaches {brightest_w_per_m2:.0f} W/m², but the PV model "
            f"holds up to {MOST_W_PER_M2:.0f}; check u_sol_irr and the weather's units and clock"
        )
    if coldest_c < COLDEST_C or hottest_c > HOTTEST_C:
        reached_c = coldest_c if coldest_c < COLDEST_C else hottest_c
        raise InputError(
            f"the PV cells reach {reached_c:.0f} °C, but the PV model holds from {COLDEST_C:.0f} "
            f"to {HOTTEST_C:.0f}; check pv_heating, u_t_amb and the weather's units"
        )


@kernel()
def _pv_year(
    ghi: FloatArray,
    air_c: FloatArray,
    sky: FloatArray,
    planes: FloatArray,
    settings: FloatArray,
    kw_per_kwp: FloatArray,
) -> tuple[float, float, float]:
    """Fill `kw_per_kwp`; return the highest irradiance and the extremes of cell temperature."""
    factor, warming_k, heating = load(settings, 0), load(settings, 1), load(settings, 2)
    delivered, is_tilted = load(settings, 3), load(planes, 5) > 0
    brightest, coldest_c, hottest_c = broadcast(0.0), broadcast(np.inf), broadcast(-np.inf)
    for hour in range(len(ghi)):
        if ghi[hour] <= 0:
            store(kw_per_kwp, hour, (broadcast(0.0),))
            continue
        light = broadcast(ghi[hour])
        if len(sky):
            light = lanes.where(is_tilted, _on_plane(sky, hour, planes), light)
        light = light * factor
        cell_c = multiply_add(heating, light, warming_k + air_c[hour])
        store(kw_per_kwp, hour, (delivered * module_kw_per_kwp(light, cell_c),))
        brightest = maximum(brightest, light)
        coldest_c, hottest_c = minimum(coldest_c, cell_c), maximum(hottest_c, cell_c)
    return lanes.largest(brightest), -lanes.largest(0 - coldest_c), lanes.largest(hottest_c)


@inlined
def yield_and_peak(kw_per_kwp: FloatArray) -> tuple[Lanes, Lanes]:
    """Return the kWh and the highest kW of a PV year, per kWp."""
    kwh = peak_kw = broadcast(0.0)
    for hour in range(len(kw_per_kwp)):
        kwh, peak_kw = kwh + load(kw_per_kwp, hour), maximum(peak_kw, load(kw_per_kwp, hour))
    return kwh, peak_kw


@inlined
def _on_plane(sky: FloatArray, hour: int, planes: FloatArray) -> lanes.Lanes:
    from_sun = broadcast(0.0)
    for axis in range(3):
        from_sun = multiply_add(load(planes, axis), sky[hour, axis], from_sun)
    diffuse = multiply_add(load(planes, 3), sky[hour, 3], load(planes, 4) * sky[hour, 4])
    return maximum(from_sun, 0.0) + diffuse


# The sky: transposition to a tilted plane by the model of Hay and Davies.

_ALBEDO = 0.25  # pvlib's default
_LOWEST_SUN_DEG = 88.0  # zenith beyond which all light counts as diffuse, as in pvlib's `dni`
# Direct light is cut at dni_extra * cos(zenith) ** this, which is brighter than a clear sky.
# Without a limit, dividing by a small cosine makes spikes in the hours of sunrise and sunset.
_CLEAREST_SKY_POWER = 0.3

sun_of = kept("pvlib")(Weather.sun)


def irradiance_components(weather: Weather) -> FloatArray:
    """Return W/m² of shape (hours, 5), to be weighted by `plane_weights`.

    The columns are the light from the sun's direction (east, north and up), from the dome of the
    sky and from the ground. On a horizontal plane they add up to the global irradiance.
    """
    sun = sun_of(weather)
    zenith, azimuth = np.radians(sun.zenith_deg), np.radians(sun.azimuth_deg)
    ghi = np.maximum(weather.ghi_w_per_m2, 0.0)
    is_up = sun.zenith_deg < _LOWEST_SUN_DEG
    height = np.where(is_up, np.cos(zenith), 1.0)
    beam = np.clip(horizontal_beam(weather, sun.zenith_deg), 0.0, ghi) * is_up
    dni = np.minimum(beam / height, sun.dni_extra * height**_CLEAREST_SKY_POWER)
    diffuse = np.maximum(ghi - dni * height, 0.0)
    around_sun = diffuse * dni / sun.dni_extra
    from_sun = dni + around_sun / height
    direction = _unit_vector(zenith, azimuth)
    return np.column_stack([*(from_sun * direction), diffuse - around_sun, _ALBEDO * ghi])


def plane_weights(tilt_deg: FloatArray, azimuth_deg: FloatArray) -> FloatArray:
    """Return each plane's normal and its views of sky and ground, along a new first axis."""
    normal = _unit_vector(np.radians(tilt_deg), np.radians(azimuth_deg))
    return np.array([*normal, (1 + normal[2]) / 2, (1 - normal[2]) / 2])


def _unit_vector(from_zenith: FloatArray, from_north: FloatArray) -> FloatArray:
    across = np.sin(from_zenith)
    return np.array([across * np.sin(from_north), across * np.cos(from_north), np.cos(from_zenith)])


def horizontal_beam(weather: Weather, zenith_deg: FloatArray) -> FloatArray:
    """Return the direct part of global irradiance in W/m²; by Erbs if the weather has no parts."""
    if weather.dhi_w_per_m2 is not None:
        return weather.ghi_w_per_m2 - weather.dhi_w_per_m2
    if weather.dni_w_per_m2 is not None:
        return weather.dni_w_per_m2 * np.cos(np.radians(zenith_deg))
    return weather.ghi_w_per_m2 - _erbs_diffuse(weather.ghi_w_per_m2, zenith_deg)


@kept("pvlib")
def _erbs_diffuse(ghi_w_per_m2: FloatArray, zenith_deg: FloatArray) -> FloatArray:
    from pvlib.irradiance import erbs

    day_of_year = np.arange(HOURS_PER_YEAR) // 24 + 1
    return np.asarray(erbs(ghi_w_per_m2, zenith_deg, day_of_year)["dhi"])


# The module: De Soto's single-diode model. The equations are those of pvlib's `calcparams_desoto`,
# which the tests hold them against; importing pvlib takes longer than a whole robust search.

# SunPower SPR-X19-240-BLK in the CEC module table
_SHORT_CIRCUIT_A_PER_K = 0.003213
_IDEALITY_V = 1.663966
_LIGHT_CURRENT_A = 6.308359
_SATURATION_CURRENT_A = 1.27606e-12
_SHUNT_OHM = 357.350616
_SERIES_OHM = 0.474143

_BAND_GAP_EV, _BAND_GAP_PER_K = 1.121, -0.0002677  # silicon; pvlib's defaults
_BOLTZMANN_EV_PER_K = 8.617333262e-5
_ZERO_C_IN_K = 273.15
_RATED_W_PER_M2, _RATED_C = 1000.0, 25.0  # standard test conditions

_MIDDLE_C, _HALF_RANGE_K = (HOTTEST_C + COLDEST_C) / 2, (HOTTEST_C - COLDEST_C) / 2
_DEGREES = (10, 9, 7, 5, 3)  # in irradiance, for each power of temperature


def _maximum_power_w(w_per_m2: FloatArray, cell_c: FloatArray) -> FloatArray:
    suns, warming_k = w_per_m2 / _RATED_W_PER_M2, cell_c - _RATED_C
    cell_k, rated_k = cell_c + _ZERO_C_IN_K, _RATED_C + _ZERO_C_IN_K
    gap_ev = _BAND_GAP_EV * (1 + _BAND_GAP_PER_K * warming_k)
    activation = (_BAND_GAP_EV / rated_k - gap_ev / cell_k) / _BOLTZMANN_EV_PER_K
    saturation_a = _SATURATION_CURRENT_A * (cell_k / rated_k) ** 3 * np.exp(activation)
    light_a = suns * (_LIGHT_CURRENT_A + _SHORT_CIRCUIT_A_PER_K * warming_k)
    ideality_v, shunt_siemens = _IDEALITY_V * cell_k / rated_k, suns / _SHUNT_OHM

    def current_a(diode_v: FloatArray) -> FloatArray:
        return light_a - saturation_a * np.expm1(diode_v / ideality_v) - diode_v * shunt_siemens

    def fall_of_power(diode_v: FloatArray) -> FloatArray:
        siemens = saturation_a / ideality_v * np.exp(diode_v / ideality_v) + shunt_siemens
        return siemens * diode_v - current_a(diode_v) * (1 + 2 * siemens * _SERIES_OHM)

    best_v = bisect(fall_of_power, 0.0, upper=ideality_v * np.log1p(light_a / saturation_a))
    return current_a(best_v) * (best_v - current_a(best_v) * _SERIES_OHM)


def _fit() -> tuple[tuple[float, ...], ...]:
    """Fit output over irradiance, in temperature and the fourth root of irradiance."""
    nodes = np.polynomial.chebyshev.chebpts1
    light, heat = (grid.ravel() for grid in np.meshgrid(nodes(24), nodes(8)))
    w_per_m2 = MOST_W_PER_M2 * ((light + 1) / 2) ** 4
    rated_w = _maximum_power_w(np.array(_RATED_W_PER_M2), np.array(_RATED_C))
    kw_per_kwp = _maximum_power_w(w_per_m2, _MIDDLE_C + _HALF_RANGE_K * heat) / rated_w
    terms = np.array([light**i * heat**j for j, n in enumerate(_DEGREES) for i in range(n + 1)])
    weight = np.minimum(w_per_m2, np.sqrt(20 * w_per_m2))  # twilight adds nothing to a year
    solution = np.linalg.lstsq((terms * weight).T, kw_per_kwp / w_per_m2 * weight)[0]
    ends = np.cumsum(np.add(_DEGREES, 1))
    return tuple(tuple(part.tolist()) for part in np.split(solution, ends[:-1]))


_BY_T0, _BY_T1, _BY_T2, _BY_T3, _BY_T4 = _fit()


@inlined
def module_kw_per_kwp(w_per_m2: Lanes, cell_c: Lanes) -> Lanes:
    """Return the maximum power over its rated value, for an irradiance of 0 or more."""
    light = multiply_add(sqrt(sqrt(w_per_m2)), 2 / MOST_W_PER_M2**0.25, -1.0)
    heat = multiply_add(cell_c, 1 / _HALF_RANGE_K, -_MIDDLE_C / _HALF_RANGE_K)
    by_heat = (
        polynomial(_BY_T0, light),
        polynomial(_BY_T1, light),
        polynomial(_BY_T2, light),
        polynomial(_BY_T3, light),
        polynomial(_BY_T4, light),
    )
    return w_per_m2 * polynomial(by_heat, heat)
