import numpy as np
import pytest
import scipy.stats
from scipy import stats
from uq_problems import exponential, problem_of, uniform

from robustdesign.uq import Replicates, Statistic
from robustdesign.uq.intervals import replicate_groups, skewed_interval, t_quantile


def covered(problem, truth, samples, n_trials=200):
    """The share of trials whose interval holds the truth; each trial is a row of one call."""
    rng = np.random.default_rng(0)
    trials = [Replicates(problem, samples=samples, rng=rng) for _ in range(n_trials)]
    batch = problem.batch(np.empty((1, 0)), np.vstack([trial.unit for trial in trials]))
    values = problem.model.evaluate(batch)["y"].reshape(n_trials, samples)
    _, low, high = trials[0].estimate(values, [(Statistic.parse(name), True) for name in truth])
    true = np.array(list(truth.values()))
    return ((low <= true) & (true <= high)).mean(axis=0)


def test_intervals_cover_about_95_percent():
    problem, truth = exponential(3)
    shares = covered(problem, {k: truth[k] for k in ("mean", "std", "q50", "q95", "cvar95")}, 256)
    assert ((shares > 0.88) & (shares <= 0.995)).all(), shares


def test_intervals_reach_past_the_runs_where_the_tail_is_unseen():
    problem = problem_of(lambda x: x["a"], [uniform("a")])
    assert (covered(problem, {"min": 0, "max": 1, "q99.9": 0.999, "cvar99": 0.995}, 32) > 0.9).all()


@pytest.mark.parametrize("samples", [3, 50, 1030])
def test_the_number_of_runs_is_the_one_asked_for(samples):
    problem = problem_of(lambda x: x["a"], [uniform("a")])
    replicates = Replicates(problem, samples=samples, rng=np.random.default_rng(0))
    assert replicates.unit.shape == (samples, 1)


@pytest.mark.parametrize("name", ["mean", "std"])
def test_intervals_hold_for_a_skewed_output(name):
    peer, rng = stats.gamma(4), np.random.default_rng(0)
    strata = (np.arange(32) + rng.random((300, 8, 32))) / 32  # eight replicates, as of 256 runs
    found = [
        skewed_interval((Statistic(name), True), values, replicate_groups(256))
        for values in peer.ppf(strata).reshape(300, -1)
    ]
    _, low, high = np.transpose(found)
    truth = getattr(peer, name)()
    assert 0.93 <= np.mean((low <= truth) & (truth <= high)) <= 0.99


@pytest.mark.parametrize("degrees_of_freedom", [7, 8, 15])
def test_students_t_is_scipys(degrees_of_freedom):
    expected = scipy.stats.t.ppf(0.975, degrees_of_freedom)
    assert t_quantile(degrees_of_freedom) == pytest.approx(expected, rel=1e-13)
