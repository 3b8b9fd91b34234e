"""Verification with shared simulations beside that without: its intervals' width and coverage."""

import numpy as np
from harness import Figure
from slow_problems import case

from robustdesign.system import one_blas_thread
from robustdesign.uq import Statistic
from robustdesign.uq.shared_samples import replicates_of

CASES = ("pv_electrolyzer", "household", "power_to_power", "mobility")  # the others share none
N_SEEDS = 20


def intervals(problem, keys, n_sharing, seed):
    """(value, low, high) of each objective, at the example design."""
    defaults, rng = problem.model.defaults, np.random.default_rng(seed)
    design = np.array([[defaults.example[v.name] for v in problem.variables]], dtype=float)
    replicates = replicates_of(problem, defaults.verification_samples, n_sharing, rng)
    runs = problem.model.evaluate(problem.batch(design, replicates.unit))
    return [
        np.ravel(replicates.estimate(runs[output][None], [(Statistic.parse(name), True)]))
        for name, output in (key.split(":") for key in keys)
    ]


def measure():
    figures, held = [], []
    for name in CASES:
        problem = case(name)
        keys = (*problem.model.defaults.minimize, *problem.model.defaults.maximize)
        with one_blas_thread():
            plain, shared = (
                np.array([intervals(problem, keys, n, seed) for seed in range(N_SEEDS)])
                for n in (1, 4)
            )
        widths = np.mean(shared[..., 2] - shared[..., 1], 0) / np.mean(
            plain[..., 2] - plain[..., 1], 0
        )
        for key, width in zip(keys, widths, strict=True):
            figures.append(
                Figure(f"{name}: interval of {key}, over that unshared", width, at_most=1)
            )
        # The unshared runs judge a mean. They give a spread too roughly to do that.
        is_mean = [key.startswith("mean") for key in keys]
        truth = np.where(is_mean, plain[..., 0].mean(0), shared[..., 0].mean(0))
        held += [*((shared[..., 1] <= truth) & (truth <= shared[..., 2])).ravel()]
        apart = abs(shared[..., 0].mean(0) - plain[..., 0].mean(0))
        error = np.sqrt((shared[..., 0].var(0) + plain[..., 0].var(0)) / (N_SEEDS - 1))
        figures.append(
            Figure(f"{name}: largest bias, in standard errors", max(apart / error), at_most=3)
        )
    return [*figures, Figure("Intervals that hold", 100 * np.mean(held), "%", at_least=90)]
