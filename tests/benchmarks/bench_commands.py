"""Each case's whole default `optimize`, warm and with its report, beside one RHEIA evaluation."""

import statistics
import tempfile

from harness import Figure, process
from rheia_peer import time_one_evaluation

MOST_IN_RHEIAS = {
    "pv_electrolyzer": 0.5,
    "household": 1,
    **dict.fromkeys(("power_to_power", "mobility", "ammonia_export", "district_heat"), 2),
}
CASES = tuple(MOST_IN_RHEIAS)
SMALL = ("--generations", 2, "--verification-samples", 32, "--nominal-runs", 0)


def optimize(case, *options, env=None):
    return process("-m", "robustdesign", "optimize", case, *options, env=env)


def compiling_seconds(case):
    with tempfile.TemporaryDirectory() as cache:
        cold_s, warm_s = (
            optimize(case, *SMALL, env={"XDG_CACHE_HOME": cache})[0] for _ in range(2)
        )
    return cold_s - warm_s


def measure():
    for case in CASES:
        optimize(case, *SMALL)  # compiles into the usual cache
    # In turns, so that a busy spell hits all.
    rounds = [(time_one_evaluation(), {case: optimize(case) for case in CASES}) for _ in range(5)]
    rheia_s = statistics.median(time_s for time_s, _ in rounds)
    figures = [Figure("One RHEIA evaluation", rheia_s, "s")]
    for case in CASES:
        times_s, peaks_mb = zip(*(found[case] for _, found in rounds), strict=True)
        time_s = statistics.median(times_s)
        figures += [
            Figure(f"{case}: default optimize", time_s, "s"),
            Figure(f"{case}: in RHEIA evaluations", time_s / rheia_s, at_most=MOST_IN_RHEIAS[case]),
            Figure(f"{case}: peak memory", max(peaks_mb), "MB", at_most=1000),
        ]
    return figures + [
        Figure(f"{case}: compiling, likewise", compiling_seconds(case) / rheia_s, at_most=1)
        for case in (*CASES, "hydrogen_plant")
    ]
