"""The model of a mix: its inputs, outputs and defaults, and the simulation of its year."""

import functools
import threading
from dataclasses import replace
from functools import partial

import numpy as np

from robustdesign.arrays import Batch, FloatArray, Row
from robustdesign.energy.finance import per
from robustdesign.kernels import RowBlock, lanes, run_batch, run_hourly
from robustdesign.kernels.lanes import WIDTH
from robustdesign.models import Defaults, Input, Model, Output, Rule, Series, Setup, YearFactor
from robustdesign.timeseries import HOURS_PER_YEAR

from ..common import SUN_ERROR
from . import CASE
from .economics import annual_figures
from .mix import Mix, read_mix
from .network import Network
from .spaces import DEFAULT_MIX, MixSpaces, spaces_of

_BLOCK_ROWS = 128  # spreads the cost of Python, while the workspace (18 MB) stays in the cache
_HEAT_METER_ERROR = 0.05  # our assumption: it measures a flow and two temperatures
_MOST_UNMET_SHARE = 0.001  # our assumption: about three hours at peak load
_RULES = (
    Rule("heat_mwh", ">", 0.0, "the mix delivers no heat", rejects=True),
    Rule(
        "unmet_share",
        "<=",
        _MOST_UNMET_SHARE,
        "the mix does not meet the demand",
        waived_by=("weighted_sum", "unmet_mwh", "unmet_hours"),
    ),
)
_DEFAULTS = Defaults(
    minimize=("mean:heat_cost", "std:heat_cost", "mean:co2_t_per_mwh"),
    require=(f"q95:unmet_share<={_MOST_UNMET_SHARE}",),
    other_goals={"co2_t_per_mwh": "minimize"},
    search_samples=272,  # twice the terms of order 2 in 15 inputs; the manual gives the errors
    uq_samples=2048,
    verification_samples=2048,
    population=24,
    generations=50,
    interpolated_generations=85,
)


def build(setup: Setup) -> Model:
    path = setup.options.get("mix")
    mix = read_mix(path or DEFAULT_MIX, setup)
    spaces = spaces_of(mix, is_default=not path)
    return Model(
        name=CASE.name,
        summary=f"A heat network supplied by {', '.join(g.name for g in mix.generators)}",
        design_space=spaces.design,
        stochastic_space=spaces.stochastic,
        inputs=tuple(Input(n, f.unit, f.description, f.domain) for n, f in mix.fields.items()),
        outputs=declared_outputs(mix),
        evaluate=partial(evaluate, mix),
        fast=True,
        accounting_inputs=tuple(name for name, field in mix.fields.items() if not field.physical),
        series=_series(mix),
        hourly=partial(hourly, mix),
        rules=_RULES,
        defaults=_defaults(mix, spaces),
        unused_inputs=spaces.unused_inputs,
        adapt=spaces.adapt,
        review=spaces.review,
        year_factors=(
            YearFactor("annual_heat_mwh", "load", _HEAT_METER_ERROR)
            if setup.load
            else YearFactor("annual_heat_mwh", "temperature", None),
            YearFactor("irradiance_scale", "irradiance", SUN_ERROR),
        ),
        sources=mix.sources,
        warnings=mix.warnings,
    )


def _defaults(mix: Mix, spaces: MixSpaces) -> Defaults:
    # The design of the mix itself stands in for every variable that the user does not set.
    varied = {v.name for v in (*spaces.design.variables, *spaces.shipped_design.variables)}
    return replace(
        _DEFAULTS,
        example={name: value for name, value in mix.values.items() if name in varied},
        minimize=("mean:weighted_sum",) if mix.optimisation.has_weights else _DEFAULTS.minimize,
        restarts=mix.optimisation.restarts,
        search_seed=mix.optimisation.seed,
    )


def _series(mix: Mix) -> tuple[Series, ...]:
    return (
        Series("load_kw", "kW", "heat demand"),
        *(replace(s, name=f"{g.name}.{s.name}") for g in mix.generators for s in g.series),
        Series("unmet_kw", "kW", "demand that is not met"),
        Series("supply_temp_c", "°C", "supply temperature"),
    )


# They bring the three indicators to about one size, as in DistrictHeatingSim.
_CO2_SCALE = 1000.0
_PRIMARY_ENERGY_SCALE = 100.0

_OF_MIX = (
    Output("heat_cost", "EUR/MWh", "annual cost over the heat delivered"),
    Output("co2_t_per_mwh", "t/MWh", "CO2 over the heat delivered"),
    Output("primary_energy_factor", "", "primary energy over the heat delivered"),
    Output("unmet_share", "", "part of the demand that is not met"),
    Output("weighted_sum", "", "cost, CO2 and primary energy by their weights, plus a penalty"),
    Output("annual_cost", "EUR/a", "annuity of all generators"),
    Output("investment", "EUR", "first purchase of all generators, before any grant"),
    Output("heat_mwh", "MWh/a", "heat delivered"),
    Output("unmet_mwh", "MWh/a", "demand that is not met"),
    Output("unmet_hours", "h/a", "hours in which some demand is not met"),
    Output("co2_t", "t/a", "CO2, net of the credit for electricity sold"),
    Output("primary_energy_mwh", "MWh/a", "primary energy, net of the credit for electricity sold"),
)
_OF_GENERATOR = (
    Output("share", "", "its part of the demand"),
    Output("heat_mwh", "MWh/a", "heat delivered"),
    Output("generated_mwh", "MWh/a", "heat generated"),
    Output("heat_cost", "EUR/MWh", "annuity over its heat", optional=True),
    Output("annuity", "EUR/a", "all its payments as one yearly sum"),
    Output("investment", "EUR", "first purchase, before any grant"),
    Output("fuel_mwh", "MWh/a", "gas or wood"),
    Output("electricity_in_mwh", "MWh/a", "electricity bought"),
    Output("electricity_out_mwh", "MWh/a", "electricity sold"),
    Output("co2_t", "t/a", "CO2"),
    Output("co2_t_per_mwh", "t/MWh", "CO2 over its heat", optional=True),
    Output("primary_energy_mwh", "MWh/a", "primary energy"),
    Output("operating_hours", "h/a", "hours in which it generates"),
    Output("starts", "1/a", "starts in the year"),
    Output("hours_per_start", "h", "operating hours over starts", optional=True),
)


def declared_outputs(mix: Mix) -> tuple[Output, ...]:
    costs = (
        Output(f"cost_{g.name}", "EUR/a", f"annuity of {g.name}", breakdown="Annual cost")
        for g in mix.generators
    )
    own = (
        replace(output, name=f"{g.name}.{output.name}")
        for g in mix.generators
        for output in (*_OF_GENERATOR, *g.extra_outputs)
    )
    return (*_OF_MIX, *costs, *own)


def evaluate(mix: Mix, batch: Batch) -> Batch:
    """Return every declared output for every row."""
    demand_mwh = batch["annual_heat_mwh"]
    if not len(demand_mwh):
        return {output.name: np.zeros(0) for output in declared_outputs(mix)}
    mix.check(batch)
    *of_generators, rest = simulate(mix, batch)
    simulated = list(zip(mix.generators, of_generators, strict=True))
    accounts = [(g.account(own := g.own(batch), totals), own) for g, totals in simulated]
    figures = {}
    for (generator, totals), settled in zip(
        simulated, annual_figures(accounts, batch), strict=True
    ):
        extra = {output.name: totals[output.name] for output in generator.extra_outputs}
        figures[generator.name] = {**_of_generator(totals, settled, demand_mwh), **extra}
    return {
        **_of_mix(list(figures.values()), rest, batch),
        **{f"cost_{name}": own["annuity"].copy() for name, own in figures.items()},
        **{f"{name}.{key}": value for name, own in figures.items() for key, value in own.items()},
    }


def _of_generator(totals: Batch, settled: Batch, demand_mwh: FloatArray) -> Batch:
    heat_mwh = totals["heat_kwh"] / 1000
    figures = {
        **settled,
        "share": heat_mwh / demand_mwh,
        "heat_mwh": heat_mwh,
        "generated_mwh": totals["generated_kwh"] / 1000,
        "heat_cost": per(settled["annuity"], heat_mwh),
        "co2_t_per_mwh": per(settled["co2_t"], heat_mwh),
        "operating_hours": totals["operating_hours"],
        "starts": totals["starts"],
        "hours_per_start": per(totals["operating_hours"], totals["starts"]),
    }
    return {output.name: figures[output.name] for output in _OF_GENERATOR}


def _of_mix(generators: list[Batch], rest: Batch, x: Batch) -> Batch:
    def total(name: str) -> FloatArray:
        return sum((figures[name] for figures in generators), np.zeros_like(rest["kwh"]))

    sums = {name: total(name) for name in ("investment", "heat_mwh", "co2_t", "primary_energy_mwh")}
    annual_cost, heat_mwh = total("annuity"), sums["heat_mwh"]
    cost, co2 = per(annual_cost, heat_mwh), per(sums["co2_t"], heat_mwh)
    primary = per(sums["primary_energy_mwh"], heat_mwh)
    unmet_share = np.minimum(rest["kwh"] / 1000 / x["annual_heat_mwh"], 1.0)
    weighted = (
        x["weight_cost"] * cost
        + x["weight_co2"] * _CO2_SCALE * co2
        + x["weight_primary"] * _PRIMARY_ENERGY_SCALE * primary
    )
    figures = {
        **sums,
        "heat_cost": cost,
        "co2_t_per_mwh": co2,
        "primary_energy_factor": primary,
        "unmet_share": unmet_share,
        "weighted_sum": np.where(heat_mwh > 0, weighted, 0.0) + x["unmet_penalty"] * unmet_share,
        "annual_cost": annual_cost,
        "unmet_mwh": rest["kwh"] / 1000,
        "unmet_hours": rest["hours"],
    }
    return {output.name: figures[output.name] for output in _OF_MIX}


def simulate(mix: Mix, batch: Batch) -> list[Batch]:
    """Return the totals of each generator in its order of dispatch, then of the unmet load."""
    workspace_of = functools.cache(lambda thread: _workspace(_BLOCK_ROWS))

    def dispatch(block: RowBlock) -> Batch:
        network = _network(mix, block, workspace_of(threading.get_ident()))
        parts = [
            generator.dispatch(generator.own(block.x), network) for generator in mix.generators
        ]
        parts.append(network.residual_totals())
        return {f"{k}.{name}": part[name] for k, part in enumerate(parts) for name in part}

    physical = {name: batch[name] for name, field in mix.fields.items() if field.physical}
    shared = {f"{g.name}.{key}" for g in mix.generators for key in g.prepared_from}
    reuse_by = [
        name for name in physical if name in {*shared, "supply_offset_k", "irradiance_scale"}
    ]
    totals: dict[str, dict[str, FloatArray]] = {}
    found = run_batch(dispatch, physical, reuse_by=reuse_by, max_rows=_BLOCK_ROWS)
    for key, values in found.items():
        part, name = key.split(".")
        totals.setdefault(part, {})[name] = values
    return list(totals.values())


def hourly(mix: Mix, row: Row) -> dict[str, FloatArray]:
    """Return the series of one row."""
    mix.check(row)
    series: dict[str, FloatArray] = {}

    def dispatch(block: RowBlock) -> None:
        network = _network(mix, block, _workspace(1))
        series["load_kw"] = network.residual_kw[0, :, 0].copy()
        for generator in mix.generators:
            own = generator.own(block.x)
            generator.dispatch(own, network)
            traced = block.series | generator.derived_series(own, block.series)
            series.update({f"{generator.name}.{s.name}": traced[s.name] for s in generator.series})
        series["unmet_kw"] = network.residual_kw[0, :, 0].copy()

    run_hourly(dispatch, row)
    return series | {"supply_temp_c": mix.site.supply_c + row["supply_offset_k"]}


def _workspace(n_rows: int) -> FloatArray:
    return lanes.empty(2, -(-n_rows // WIDTH), HOURS_PER_YEAR)


def _network(mix: Mix, block: RowBlock, workspace: FloatArray) -> Network:
    network = Network(mix.site, block, *workspace[:, : -(-block.n_rows // WIDTH)])
    network.start()
    return network
