"""Problems whose answer is known. tests/benchmarks/bench_search.py runs larger ones."""

import os
import subprocess
import sys

import numpy as np
import pytest
from pymoo.algorithms.moo.spea2 import SPEA2Survival
from pymoo.core.population import Population
from pymoo.core.problem import Problem as PymooProblem
from search_problems import (
    BROAD,
    DEMAND,
    NARROW,
    capacity,
    problem_of,
    search,
    trade_off,
    two_wells,
    two_wells_shortfall,
    two_wells_statistics,
    zdt1,
    zdt1_shortfall,
)

from robustdesign.optimization.algorithms.genetic import Archive
from robustdesign.spaces import Choice, Parameter, Uncertain, Variable

SEEDS = range(5)


@pytest.mark.parametrize("seed", SEEDS)
def test_robust_optimum_is_the_broad_well_and_nominal_optimum_the_narrow_one(seed):
    result = search(two_wells(), minimize=("mean:y",), generations=8, nominal_runs=150, seed=seed)
    (best,), optimum = result.front, result.nominal_optimum
    assert best.verified["mean:y"] == pytest.approx(two_wells_statistics([BROAD])[0, 0], rel=1e-3)
    assert optimum.design["x"] == pytest.approx(NARROW, abs=0.003)
    truth = two_wells_statistics([optimum.design["x"]])[0, 0]
    assert optimum.verified["mean:y"] == pytest.approx(truth, rel=0.005)
    assert optimum.nominal["y"] < best.nominal["y"]
    assert optimum.verified["mean:y"] > best.verified["mean:y"]


@pytest.mark.parametrize("seed", SEEDS)
def test_front_of_mean_and_std_beside_a_narrow_well(seed):
    result = search(two_wells(), generations=10, nominal_runs=0, seed=seed)
    assert two_wells_shortfall(result) < 0.01


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("output", "limit", "method", "source"),
    [
        ("gap", 0, "pce", "expansion"),
        ("shortfall", 0.5, "pce", "expansion"),  # cut off at its floor, it fits exactly
        ("shortfall", 0.5, "mc", "samples"),
    ],
)
def test_chance_constraint_meets_its_closed_form(output, limit, method, source, seed):
    key = f"q95:{output}"
    settings = {"minimize": ("cost",), "require": (f"{key}<={limit}",), "nominal_runs": 0}
    (best,) = search(capacity(), **settings, method=method, generations=20, seed=seed).front
    assert best.design["capacity"] == pytest.approx(DEMAND.inv_cdf(0.95) - limit, rel=0.01)
    assert best.verdict == "holds"
    assert best.verified_requirements[key] <= limit
    assert best.sources == {"cost": "nominal", key: source}


@pytest.mark.parametrize("algorithm", ["nsga2", "nsga3", "spea2"])
def test_zdt1(algorithm):
    result = search(zdt1(4), minimize=("f1", "f2"), algorithm=algorithm, generations=40)
    assert zdt1_shortfall(result) < 0.01
    assert result.deterministic
    assert all(design.verified == design.objectives for design in result.front)


@pytest.mark.parametrize("seed", SEEDS)
def test_optimum_on_a_sharp_diagonal_ridge(seed):
    def model(x):
        return {"y": 1 + 10 * np.abs(x["a"] - x["b"]) + (x["a"] + x["b"] - 3) ** 2}

    problem = problem_of(model, [Variable("a", 0, 7), Variable("b", 0, 7)])
    (best,) = search(problem, population=20, generations=40, seed=seed).front
    assert best.objectives["y"] < 1.002


@pytest.mark.parametrize("method", ["pce", "sparse", "mc"])
def test_every_statistic_of_a_uniform_output(method):
    problem = problem_of(
        lambda x: {"y": x["x"] + x["u"]},
        [Variable("x", 1, 2, step=1), Parameter("u", 0)],
        [Uncertain("u", "Uniform", 1)],
    )
    lowest = {"y": 1, "mean:y": 1, "std:y": 3**-0.5, "var:y": 1 / 3, "min:y": 0, "max:y": 2}
    lowest |= {"q90:y": 1.8, "cvar90:y": 1.9}
    result = search(
        problem, minimize=tuple(lowest), maximize=("cvar80:y",), algorithm="grid", method=method
    )
    expected = pytest.approx(lowest | {"cvar80:y": 0.2}, abs=0.01)  # the mean of the lowest 20 %
    assert result.front[0].objectives == expected
    assert result.front[0].verified == expected
    assert result.front[0].sources["mean:y"] == ("samples" if method == "mc" else "expansion")


def test_correlated_inputs_reach_search_and_verification():
    problem = problem_of(
        lambda x: {"y": x["x"] * (x["a"] + x["b"])},
        [Variable("x", 1, 2, step=1), Parameter("a", 0), Parameter("b", 0)],
        [Uncertain("a", "Gaussian", 1), Uncertain("b", "Gaussian", 1)],
        correlations=[("a", "b", 0.8)],
    )
    (best,) = search(problem, minimize=("std:y",), algorithm="grid").front
    assert best.objectives["std:y"] == pytest.approx(3.6**0.5, rel=0.01)
    assert best.verified["std:y"] == pytest.approx(3.6**0.5, rel=0.01)


def test_a_nominal_optimum_that_beats_the_search_joins_the_front():
    def model(x):
        return {"y": 1 + sum((x[name] - 0.3) ** 2 for name in "abc") + (0.1 + x["a"]) * x["u"]}

    entries = [*(Variable(name, 0, 2) for name in "abc"), Parameter("u", 0)]
    problem = problem_of(model, entries, [Uncertain("u", "Uniform", 1)])
    result = search(problem, generations=1, population=4)
    assert result.front[0] == result.nominal_optimum
    assert result.front[0].verified["mean:y"] == pytest.approx(1, rel=0.01)
    assert any("nominal optimum beats" in warning for warning in result.warnings)


def test_a_short_search_of_a_slow_model_is_still_verified_closely():
    result = search(trade_off(fast=False), generations=2, population=6, nominal_runs=0)
    assert len(result.front) >= 3
    for design in result.front:
        assert design.verified["std:y"] == pytest.approx(design.design["x"] / 3**0.5, rel=0.015)


def test_a_limit_on_a_probability_is_met_closely_by_default():
    def model(x):
        return {"cost": x["capacity"], "miss": (x["demand"] > x["capacity"]) + 0.0}

    entries = [Variable("capacity", 0, 30), Parameter("demand", 10)]
    problem = problem_of(model, entries, [Uncertain("demand", "Gaussian", 2)])
    result = search(problem, minimize=("cost",), require=("mean:miss<=0.01",), generations=15)
    assert result.effort.samples == 1024
    assert result.front[0].design["capacity"] == pytest.approx(DEMAND.inv_cdf(0.99), rel=0.01)


@pytest.mark.parametrize("method", ["pce", "mc"])
def test_a_spread_that_no_design_changes_leaves_one_design_on_the_front(method):
    entries = [Variable("x", 0, 2), Parameter("u", 0)]
    problem = problem_of(
        lambda x: {"y": 100 + (x["x"] - 1) ** 2 + x["u"]}, entries, [Uncertain("u", "Uniform", 1)]
    )
    (best,) = search(problem, method=method, generations=8, nominal_runs=0).front
    assert best.design["x"] == pytest.approx(1, abs=0.02)


def test_the_worst_distance_from_a_target_is_taken_at_both_ends():
    entries = [Variable("x", 0, 2), Parameter("u", 0)]
    problem = problem_of(
        lambda x: {"y": (x["x"] - 1 - x["u"]) ** 2}, entries, [Uncertain("u", "Uniform", 0.5)]
    )
    (best,) = search(problem, minimize=("max:y",), samples=32, generations=10, nominal_runs=0).front
    assert best.design["x"] == pytest.approx(1, abs=0.002)
    assert best.verified["max:y"] == pytest.approx((0.5 + abs(best.design["x"] - 1)) ** 2)


def test_a_huge_penalty_rules_its_designs_out():
    def model(x):
        return {"y": np.where(x["x"] + x["u"] < 0, 1e300, x["x"] + x["u"])}

    entries = [Variable("x", 0, 2), Parameter("u", 0)]
    result = search(problem_of(model, entries, [Uncertain("u", "Uniform", 1)]), generations=8)
    assert result.infeasible_counts["y is too large for statistics"] > 0
    assert result.front[0].design["x"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("n_survive", [5, 30, 55])
@pytest.mark.parametrize("decimals", [1, 9])  # with and without ties
def test_the_archive_of_spea2_keeps_what_pymoo_keeps(decimals, n_survive):
    along = np.random.default_rng(0).random(60).round(decimals)
    scores = np.column_stack([along, 1 - along + (np.arange(60) < 10)])
    kept = [
        survival(normalize=True)
        .do(PymooProblem(n_obj=2), Population.new(X=np.arange(60), F=scores), n_survive=n_survive)
        .get("X")
        .tolist()
        for survival in (Archive, SPEA2Survival)
    ]
    assert kept[0] == kept[1]


def test_preselection_comes_closer_to_a_known_front_in_as_many_runs():
    sizes = {"minimize": ("f1", "f2"), "population": 20, "generations": 12}
    plain, preselected = (
        np.median([zdt1_shortfall(search(zdt1(8), **sizes, **given, seed=s)) for s in range(3)])
        for given in ({}, {"preselected_share": 0.4})
    )
    assert preselected < min(0.1, plain / 3)


def test_preselection_takes_integers_choices_and_logarithms():
    entries = [
        Variable("x", 0, 1),
        Variable("n", 0, 9, integer=True),
        Choice("size", [1, 2, 5]),
        Variable("log", 0.01, 100, scale="log"),
    ]
    problem = problem_of(
        lambda x: {"y": (x["x"] - 0.3) ** 2 + abs(x["n"] - 4) + x["size"] + np.log(x["log"]) ** 2},
        entries,
    )
    (best,) = search(problem, minimize=("y",), preselected_share=0.5, generations=20).front
    assert best.design == pytest.approx({"x": 0.3, "n": 4, "size": 1, "log": 1}, abs=0.02)


def test_a_search_spares_scipy_and_leaves_pymoo_whole():
    program = """
import sys, search_problems as p
p.search(p.trade_off(), minimize=("mean:y", "std:y"), generations=2, nominal_runs=0)
print(*{"scipy.spatial", "scipy.spatial.distance", "scipy.special"} & sys.modules.keys())
from pymoo.operators.survival.rank_and_crowding import metrics
print(metrics.pdist([[0, 0], [3, 4]]))
"""
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", program], env=env, text=True)
    assert printed.split() == ["[5.]"]
