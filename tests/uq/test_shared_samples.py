"""Samples that share simulations, against closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from posing import posed, random_batch
from search_problems import problem_of, search

from robustdesign.kernels import RowBlock
from robustdesign.optimization import SearchSettings
from robustdesign.optimization.choice import with_choices
from robustdesign.runs.journal import FileJournal
from robustdesign.spaces import Parameter, Uncertain, Variable
from robustdesign.uq import Statistic
from robustdesign.uq.shared_samples import replicates_of

MEAN_AND_STD = [(Statistic("mean"), True), (Statistic("std"), True)]
PRICE = Uncertain("price", "Uniform", 0.5)  # its mean square is 13/12
DEMAND = Uncertain("demand", "Uniform", 1)


def plant(demand=DEMAND, price=PRICE, seen=None, **fields):
    """The simulation gives what a size leaves of a demand, and the accounts give that a price."""

    def model(x):
        if seen is not None:
            seen.append(len(np.unique([x["size"], x["demand"]], axis=1).T))
        bought = np.maximum(x["demand"] - x["size"], 0)
        return {"cost": 0.3 * x["size"] + x["price"] * bought, "bought": bought}

    entries = [Variable("size", 0, 2), Parameter("demand", 1), Parameter("price", 1)]
    return problem_of(model, entries, [demand, price], **{"accounting_inputs": ("price",)} | fields)


def moments(size, bought, bought_squared, price_squared=13 / 12):
    return 0.3 * size + bought, np.sqrt(price_squared * bought_squared - bought**2)


def uniform_moments(size):
    return moments(size, (2 - size) ** 2 / 4, (2 - size) ** 3 / 6)


def estimate(problem, seed):
    replicates = replicates_of(problem, 2048, 4, np.random.default_rng(seed))
    cost = problem.model.evaluate(problem.batch(np.ones((1, 1)), replicates.unit))["cost"]
    return np.array(replicates.estimate(cost[None], MEAN_AND_STD))[:, 0]


YEARS = Uncertain("demand", "Discrete", values=(0, 1, 2, 4), weights=(0.3, 0.4, 0.25, 0.05))
CASES = {
    "uniform": (DEMAND, PRICE, uniform_moments(1)),
    "gaussian": (
        Uncertain("demand", "Gaussian", 1),
        PRICE,
        moments(1, 1 / math.sqrt(2 * math.pi), 0.5),
    ),
    "lognormal price": (
        DEMAND,
        Uncertain("price", "Lognormal", 0.3),
        moments(1, 1 / 4, 1 / 6, 1.09),
    ),
    "discrete": (YEARS, PRICE, moments(1, 0.25 + 0.15, 0.25 + 0.45)),
}


@pytest.mark.parametrize("name", CASES)
def test_the_intervals_hold_the_truth(name):
    demand, price, truth = CASES[name]
    found = np.array([estimate(plant(demand, price), seed) for seed in range(60)])
    holds = (found[:, 1] - 1e-9 <= truth) & (truth <= found[:, 2] + 1e-9)
    assert holds.mean(axis=0).min() >= 0.85  # of 95 %, and three standard errors less


def test_a_polynomial_of_order_two_is_exact():
    replicates = replicates_of(plant(), 2048, 4, np.random.default_rng(0))
    demand, price = replicates.unit.T
    found = replicates.estimate((demand * price)[None], MEAN_AND_STD)
    assert_allclose(found, np.broadcast_to([1 / 4, math.sqrt(1 / 9 - 1 / 16)], (3, 1, 2)))


@pytest.mark.parametrize("samples", [2048, 3001])
def test_the_first_samples_have_a_simulation_each(samples):
    replicates = replicates_of(plant(), samples, 4, np.random.default_rng(0))
    demand, price = replicates.unit.T
    assert len(set(price)) == samples
    assert len(set(demand)) == pytest.approx(samples / 4, abs=16)
    assert len(set(demand[:500])) == 500


def test_an_output_that_leaves_its_floor_once_has_a_mean_above_it():
    replicates = replicates_of(plant(), 2048, 4, np.random.default_rng(0))
    runs = np.vstack([np.eye(2048)[::8], np.zeros(2048), np.full(2048, -3.0)])
    value, low, high = replicates.estimate(runs, MEAN_AND_STD)
    assert_allclose(value[:-2, 0], 1 / 2048, rtol=0.2)
    assert low[:-1].min() == 0
    assert value[-2:].tolist() == low[-2:].tolist() == high[-2:].tolist() == [[0, 0], [-3, 0]]


GOALS = {"minimize": ("mean:cost", "std:cost"), "generations": 6, "nominal_runs": 0}
SHARED = {**GOALS, "samples": 256, "samples_per_simulation": 4}


def test_a_search_simulates_a_quarter_and_verifies_the_closed_form():
    seen = []
    found = search(plant(seen=seen), **SHARED)
    assert sum(seen) == pytest.approx(found.n_evaluations / 4, rel=0.01)
    assert found.effort.samples_per_simulation == 4
    truth = np.transpose(uniform_moments(np.array([d.design["size"] for d in found.front])))
    assert_allclose([list(d.verified.values()) for d in found.front], truth, atol=2e-4)


def test_a_search_that_shares_resumes_to_the_same_front(tmp_path):
    for generations in (3, 6):
        with FileJournal(tmp_path / "journal") as journal:
            resumed = search(plant(), journal=journal, **SHARED | {"generations": generations})
    unbroken = search(plant(), **SHARED)
    assert [d.design for d in resumed.front] == [d.design for d in unbroken.front]


def test_a_tail_is_verified_on_a_simulation_for_each_sample():
    found = search(plant(), **SHARED, require=("q95:bought<=0.5",))
    assert found.effort.samples_per_simulation == 1


@pytest.mark.parametrize(
    ("fields", "given", "expected"),
    [
        ({}, {}, 4),
        ({}, {"require": ("max:bought<=0.5",)}, 4),
        ({}, {"samples_per_simulation": 1}, 1),
        ({}, {"require": ("q95:bought<=0.5",)}, None),
        ({}, {"require": ("mean:bought<=0.01",)}, None),
        ({"accounting_inputs": ()}, {}, None),
        ({"correlations": [("demand", "price", 0.5)]}, {}, None),
    ],
)
def test_it_is_the_default_for_means_and_spreads(fields, given, expected):
    settings = with_choices(plant(**fields), SearchSettings(**GOALS, **given))
    assert settings.samples_per_simulation == expected


@pytest.mark.parametrize("unread", [(), ("demand", "price")])
def test_it_is_named_where_it_has_no_effect(unread):
    found = search(plant(accounting_inputs=unread), **SHARED | {"generations": 1})
    assert any("no effect: samples_per_simulation" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    "case",
    [
        "pv_electrolyzer",
        "power_to_power",
        "mobility",
        "household",
        "ammonia_export",
        "district_heat",
    ],
)
def test_a_case_simulates_once_what_differs_in_its_accounting_inputs(case, monkeypatch):
    problem, sizes, run = posed(case), [], RowBlock.run

    def counted(block, *args, **options):
        sizes.append(len(np.unique([*block.x.values()], axis=1).T))
        return run(block, *args, **options)

    monkeypatch.setattr(RowBlock, "run", counted)
    batch, unread = random_batch(problem, 1, 40), problem.model.accounting_inputs
    problem.model.evaluate({n: x if n in unread else x[:1].repeat(40) for n, x in batch.items()})
    assert set(sizes) == {1}
    assert len({*unread} & {*problem.uncertain_names}) >= len(problem.uncertain_names) / 2
