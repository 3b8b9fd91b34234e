"""Uncertainty quantification (UQ). `propagation` leads from runs to results; start there.

settings, sampling_plan: what the user chooses, and the runs that each method makes
sampling, joint: Sobol and Latin hypercube samples; the inputs' joint distribution
enumeration, exact: every combination of discrete inputs, and the figures from it
run_checks, round_off: which runs and outputs can be used
surrogates/, expansion: polynomial chaos expansions (PCE), and the public `Expansion`
statistics, intervals: the table of statistics; Monte Carlo confidence intervals
output_distribution: an output's statistics and density, from its surrogate or its runs
sensitivity/: Sobol indices, Shapley effects, Morris' method, screening
reliability/: probabilities of rare events, and far quantiles
records, caveats: what is stored, and the warnings on it
offline: runs made elsewhere
estimator, shared_samples: statistics of many designs, for a robust search and its verification
profiles: a design's distribution and what-if surrogate, for the report
"""

from robustdesign.uq.caveats import unseen_caveat
from robustdesign.uq.estimator import Estimates, Estimator
from robustdesign.uq.expansion import Expansion, Surrogate
from robustdesign.uq.intervals import Replicates
from robustdesign.uq.offline import fit_samples, plan_samples
from robustdesign.uq.propagation import PropagationResult, propagate
from robustdesign.uq.records import OutputSummary, ScreenSummary, UqSummary
from robustdesign.uq.sampling import unit_samples
from robustdesign.uq.sensitivity.screening import screen
from robustdesign.uq.settings import ScreenSettings, UqSettings
from robustdesign.uq.statistics import Statistic

__all__ = [
    "Estimates",
    "Estimator",
    "Expansion",
    "OutputSummary",
    "PropagationResult",
    "Replicates",
    "ScreenSettings",
    "ScreenSummary",
    "Statistic",
    "Surrogate",
    "UqSettings",
    "UqSummary",
    "fit_samples",
    "plan_samples",
    "propagate",
    "screen",
    "unit_samples",
    "unseen_caveat",
]
