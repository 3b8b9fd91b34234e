"""What is measured alike for several cases: a year's time, its scaling, and sampling error."""

import sys
from pathlib import Path

import numpy as np
from arithmetic import limit_figures
from harness import Figure, ratio, seconds

from robustdesign.optimization import SearchSettings
from robustdesign.optimization.choice import with_choices
from robustdesign.system import thread_limit
from robustdesign.uq import Estimator, Statistic, unit_samples

sys.path.append(str(Path(__file__).parents[1] / "support"))

from posing import random_batch

_TRUTH_SAMPLES = 2**17
_N_SEEDS = 8


def generation(problem, n_threads=None, scale=1):
    """Return the work of evaluating a batch shaped like a generation of the default search."""
    defaults = problem.model.defaults
    batch = random_batch(problem, scale * defaults.population, defaults.search_samples)
    evaluate = problem.model.evaluate

    def work():
        with thread_limit(n_threads):
            evaluate(batch)

    return work


def year_seconds(problem, n_threads=2):
    """Time for one row of such a batch."""
    return seconds(generation(problem, n_threads), repeats=15) / _n_rows(problem)


def _n_rows(problem):
    return problem.model.defaults.population * problem.model.defaults.search_samples


def scaling(problem, year_s):
    one, two, tenfold = generation(problem, 1), generation(problem, 2), generation(problem, 2, 10)
    ten_times = 10 * ratio(tenfold, lambda: [two() for _ in range(10)], repeats=3)
    return [
        Figure("One simulated year, two cores", year_s * 1e6, "µs"),
        Figure("Two cores over one", ratio(one, two, repeats=15), "×", at_least=1.7),
        Figure("Ten times the rows", ten_times, "×", at_most=11),
        *limit_figures(one, _n_rows(problem)),
    ]


def sampling_errors(problem, objectives, sample_counts):
    """Root mean square error of the search's statistics at the example design, over seeds."""
    example = problem.model.defaults.example
    design = np.array([[example[v.name] for v in problem.variables]], dtype=float)
    wanted = [(Statistic.parse(o.split(":")[0]), o.split(":")[1]) for o in objectives]
    unit = unit_samples(_TRUTH_SAMPLES, len(problem.uncertain_names), np.random.default_rng(99))
    runs = problem.model.evaluate(problem.batch(design, unit))
    truth = np.array([statistic.of(runs[output]) for statistic, output in wanted])
    for n in sample_counts:
        found = [_estimate(problem, design, wanted, n, seed) for seed in range(_N_SEEDS)]
        errors = 100 * np.sqrt(np.mean((np.array(found) / truth - 1) ** 2, axis=0))
        for objective, error in zip(objectives, errors, strict=True):
            yield Figure(f"Error of {objective} with {n} samples", error, "%")


def _estimate(problem, design, wanted, n_samples, seed):
    sharing = with_choices(problem, SearchSettings()).samples_per_simulation or 1
    rng = np.random.default_rng(seed)
    estimator = Estimator(problem, samples=n_samples, most_sharing=sharing, rng=rng)
    runs = problem.model.evaluate(problem.batch(design, estimator.unit))
    return [
        estimator.estimate(design, runs[output][None], [(statistic, True)]).values.item()
        for statistic, output in wanted
    ]
