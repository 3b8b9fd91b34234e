"""The first screen of a search's report: what to build and to expect, and how far to trust it."""

from collections.abc import Iterator
from dataclasses import replace

from robustdesign.arrays import Values
from robustdesign.optimization.records import SearchRecord, VerifiedDesign
from robustdesign.reporting.blocks import BLUE, Block, Chart, Mark, Paragraph
from robustdesign.reporting.content.common import (
    BUILD,
    DRIVERS,
    EXPECT,
    RELIANCE,
    case_command,
    coverage,
    design_facts,
    fixed_design,
    sampling_error,
    warnings_remark,
)
from robustdesign.reporting.content.explorer import distribution_chart
from robustdesign.reporting.content.measures import (
    Expectation,
    best_row,
    figure_of,
    figure_text,
    half_width,
    is_predicted,
    superlative,
)
from robustdesign.reporting.labels import Labels, capital
from robustdesign.reporting.text import (
    aligned,
    counted,
    extra_digits,
    number,
    percent,
    quantity,
    supported_digits,
)
from robustdesign.runs.record import Run
from robustdesign.spaces import Choice
from robustdesign.uq.records import listed
from robustdesign.uq.statistics import statistic_words

_MOST_SIZES = 12
_SLIGHT = 0.03  # of an objective along the front: less than cost data is ever known to
_NEAR_BOUND = 0.02  # of a variable's range; a genetic search leaves sizes that small behind
_MOST_DRIVERS = 3
_LEAST_DRIVER = 0.05  # of the variance
_POOR_FIT = 0.2  # leave-one-out error from which shares of the variance mislead
# Settings that a search with other goals does not take over.
_GOALS = (
    "minimize",
    "maximize",
    "weights",
    "start",
    *("interpolation_samples", "preselected_share", "samples_per_simulation"),
)


def first_screen(run: Run, search: SearchRecord) -> Iterator[Block]:
    """Yield a few sentences and one picture on the front's first design."""
    if not search.front:
        tried = counted(search.n_designs, "design")
        yield Paragraph(f"No feasible design was found among the {tried} tried.", "warning")
        yield from fixed_design(run, "Held fixed")
        return
    labels, best = Labels.of(run), search.front[0]
    yield from _what_to_build(run, search, labels)
    if search.requirements:
        yield Paragraph(
            f"Required: {', '.join(labels.condition(str(r)) for r in search.requirements)}."
        )
    yield from fixed_design(run, "Held fixed")
    yield Paragraph(" ".join(_expected(search, labels)), topic=EXPECT)
    if drivers := _drivers(run, best, search.objectives[0].output, labels):
        yield Paragraph(drivers, topic=DRIVERS)
    yield Paragraph(" ".join(_reliance(run, search, labels)), topic=RELIANCE)
    if _barely_trades_off(search):
        yield from _next_search(run, search, labels)
    elif others := " ".join(_alternatives(search, labels)):
        yield Paragraph(others, topic="What else there is")
    yield from _picture(search, labels)


def _what_to_build(run: Run, search: SearchRecord, labels: Labels) -> Iterator[Paragraph]:
    first, design = search.objectives[0], search.front[0].design
    aim = f"the {superlative(first)} {labels.phrase(first.key)}"
    if first.weight is not None:
        aim = f"the best weighted sum of {listed(labels.phrase(o.key) for o in search.objectives)}"
    nominal = search.front[0].nominal
    paid = [name for name in labels.wholes if nominal.get(name)]
    if len(design) > _MOST_SIZES:
        yield Paragraph(f"For {aim}, build the design in row 0 below.", "lead", BUILD)
    elif paid and not any(design.values()):
        nothing = listed(f"no {labels.phrase(name)}" for name in design)
        yield Paragraph(f"For {aim}, build nothing new: {nothing}.", "lead", BUILD)
        whole = labels.wholes[paid[0]]
        bare = replace(labels, wholes={})
        parts = listed(bare.phrase(name) for name in paid if labels.wholes[name] == whole)
        yield Paragraph(f"The whole cost is then that of {parts}.")
    else:
        yield Paragraph(f"For {aim}, build:", "lead", BUILD, design_facts(run, design, labels))


def _near_bounds(run: Run, design: Values, labels: Labels) -> Iterator[str]:
    """Name the sizes that a bound decided, and those that may be no more than noise."""
    full, slight = [], []
    for variable in run.design_space.variables:
        value = design.get(variable.name)
        if isinstance(variable, Choice) or value is None or isinstance(value, str):
            continue
        if variable.lower < value == variable.upper:
            full.append(labels.phrase(variable.name))
        elif variable.lower == 0 < value < _NEAR_BOUND * variable.upper and not variable.step:
            slight.append(labels.phrase(variable.name))
    if full:
        yield f"The search met its upper bound for {listed(full)}, so more may be better."
    if slight:
        yield f"Try 0 for {listed(slight)}: a search can leave such small sizes behind by chance."


def _expected(search: SearchRecord, labels: Labels) -> Iterator[str]:
    """Yield a sentence on each output of the objectives."""
    best = search.front[0]
    for output in dict.fromkeys(objective.output for objective in search.objectives):
        own = [objective for objective in search.objectives if objective.output == output]
        expected = Expectation.of(best, output)
        if expected.mean is not None:
            mean = labels.amount(output, expected.mean_text)
            text, told = f"{labels.label(output)} is {mean} on average", ["mean"]
            if expected.profile and expected.profile.q05 < expected.profile.q95:
                if output == search.objectives[0].output:
                    ends = labels.amount(output, *expected.range_texts, joint=" and ", unit="")
                    text += f", and nine times in ten between {ends}"
                else:
                    text += f" ({labels.amount(output, *expected.range_texts, unit='')})"
                told.append("std")
            own = [objective for objective in own if objective.statistic not in told]
            yield f"{text}."
        for objective in own:
            nominal = "" if objective.statistic else " at nominal values"
            figure = labels.amount(objective.key, figure_text(best, objective), unit=objective.unit)
            yield f"{labels.label(objective.key)} is {figure}{nominal}."


def _drivers(run: Run, design: VerifiedDesign, output: str, labels: Labels) -> str:
    profile = Expectation.of(design, output).profile
    if profile is None or profile.loo_error is None or profile.loo_error > _POOR_FIT:
        return ""
    leading = [name for name, share in profile.shares.items() if share >= _LEAST_DRIVER]
    # The shares of correlated inputs rank them, but are no Sobol indices.
    named = [
        labels.phrase(name)
        + f" ({percent(min(profile.shares[name], 1))})" * (not run.stochastic_space.is_correlated)
        for name in leading[:_MOST_DRIVERS]
    ]
    subject = f"The spread of {labels.phrase(output)}"
    return f"{subject} comes most from {listed(named)}." if named else f"{subject} has many causes."


def _reliance(run: Run, search: SearchRecord, labels: Labels) -> Iterator[str]:
    best, first = search.front[0], search.objectives[0]
    if search.deterministic:
        yield "These figures hold at nominal values only: uncertainty played no part."
    elif is_predicted(best):
        yield "The figures are predicted by a surrogate, and are not verified on fresh runs."
    elif best.verdict == "unverified":
        yield "The figures are not verified on fresh runs, and so are likely too hopeful."
    else:
        runs = counted(search.effort.verification_samples, "fresh run")
        error = half_width(best, first.key)
        value, statistic = figure_of(best, first) or 0.0, statistic_words(first.statistic or "")
        within = f"; {sampling_error(value, error, first.unit, statistic)}" if error else ""
        yield f"The design was checked on {runs} of the model{within}."
        yield coverage(len(run.stochastic_space.names))
    if made_up := [s.kind for s in run.manifest.sources if s.name in ("synthetic", "stand-in")]:
        yield f"It rests on stand-in {listed(made_up)} data; give your site's before you build."
    yield from _near_bounds(run, best.design, labels)
    yield from warnings_remark(run)


def _alternatives(search: SearchRecord, labels: Labels) -> Iterator[str]:
    """Say what the best design in each other objective gains, and what it gives up."""
    first, best = search.objectives[0], search.front[0]
    for objective in search.objectives[1:]:
        if row := best_row(search, objective):
            other = search.front[row]
            pair = [figure_of(design, objective) for design in (other, best)]
            digits = supported_digits(pair[1] or 0.0, half_width(best, objective.key))
            texts = aligned(pair, min(digits, 3))
            gain = labels.amount(objective.key, *texts, joint=" against ", unit=objective.unit)
            change = _change(figure_of(best, first), figure_of(other, first), first.unit)
            yield (
                f"The design in row {row} has the {superlative(objective)} "
                f"{labels.phrase(objective.key)} ({gain}), but its {labels.phrase(first.key)} is "
                f"{change}{' (predicted)' * is_predicted(other)}."
            )


def _change(before: float | None, after: float | None, unit: str) -> str:
    """Word a difference: in percent where both values are positive."""
    before, after = before or 0.0, after or 0.0
    if before > 0 and after > 2 * before:
        return f"{number(after / before, 2)} times as high"
    gap = abs(after - before)
    size = percent(gap / before) if before > 0 and after >= 0 else quantity(gap, unit, 2)
    return f"{size} {'higher' if after > before else 'lower'}"


def _barely_trades_off(search: SearchRecord) -> bool:
    objectives = search.objectives
    is_one_output = len(objectives) > 1 and len({o.output for o in objectives}) == 1
    if not is_one_output or objectives[0].weight is not None:
        return False
    return (
        search.short_front
        or len(search.front) == 1
        or max(search.spans[objective.key] for objective in objectives[1:]) <= _SLIGHT
    )


def _next_search(run: Run, search: SearchRecord, labels: Labels) -> Iterator[Paragraph]:
    """Say that the objectives agree, what does trade off, and how to search for that."""
    first, *others = search.objectives
    is_usual = {o.statistic for o in search.objectives} in ({"mean", "std"}, {"mean", "var"})
    text = f"{'Mean and spread' if is_usual else 'The objectives'} barely trade off"
    if len(search.front) > 1:
        span = percent(max(search.spans[objective.key] for objective in others))
        text += f": no other design improves {'the spread' if is_usual else 'one'} by over {span}"
    topic = "What else there is"
    if (found := search.trade_off) is None:
        advice = "To see a real choice, search with another output as the second objective."
        yield Paragraph(f"{text}. {advice}", topic=topic)
        return
    is_nominal = found.output in search.front[0].nominal
    cost = _change(*found.given_up, first.unit)
    before, after = found.gained
    digits = 3 + extra_digits(before, after - before)
    gain = labels.amount(found.output, number(before, digits), number(after, digits))
    verb = "rises" if after > before else "falls"
    wanted = "To" if found.sense_is_known else "If that is wanted,"
    yield Paragraph(
        f"{text}. The real trade-off is with {labels.phrase(found.output)}: "
        f"{'at nominal values, ' * is_nominal}it {verb} from {gain} if "
        f"{labels.phrase(first.output)} may be {cost}. {wanted} search for that:",
        topic=topic,
    )
    key = f"mean:{found.output}" if is_nominal else found.output
    yield Paragraph(_search_command(run, search, found.sense, key), "code")


def _search_command(run: Run, search: SearchRecord, sense: str, key: str) -> str:
    first = search.objectives[0]
    goals: dict[str, list[str]] = {first.sense: [first.key]}
    goals.setdefault(sense, []).append(key)
    # A case's own limit on an output would lapse once that is an objective.
    output = key.partition(":")[2]
    limits = [str(r) for r in search.requirements if not r.default or r.output == output]
    kept = {name: x for name, x in run.manifest.settings.items() if name not in _GOALS}
    return case_command(run, "optimize", goals | kept | {"require": limits})


def _picture(search: SearchRecord, labels: Labels) -> Iterator[Chart]:
    """Draw the range of the front's ends, or the first design's distribution if they are alike."""
    first = search.objectives[0]
    names = {0: "Recommended"}
    for objective in () if _barely_trades_off(search) else search.objectives[1:]:
        row = best_row(search, objective)
        best = f"{superlative(objective)} {labels.phrase(objective.key)}"
        names.setdefault(row, f"Row {row}: {best}")
    expectations = [Expectation.of(search.front[row], first.output) for row in names]
    expectations = [
        replace(each, finest=max(each.finest, expectations[0].finest)) for each in expectations
    ]
    profiles = [expected.profile for expected in expectations if expected.profile]
    if len(names) == 1 or len(profiles) < len(names):
        for chart in distribution_chart(expectations[0], first.output, labels):
            yield replace(chart, title=f"{labels.label(first.output)} with this design")
        return
    yield Chart(
        name="ranges",
        title=f"{labels.label(first.output)} by design",
        x_label=labels.axis(first.output),
        categories=[capital(name) for name in names.values()],
        marks=[
            Mark(
                kind="points",
                x=[expected.mean or 0.0 for expected in expectations],
                x_ranges=[(profile.q05, profile.q95) for profile in profiles],
                texts=[f"{o.mean_text} ({' to '.join(o.range_texts)})" for o in expectations],
                colour=BLUE,
            )
        ],
        caption="The point is the mean. The result lies within the band nine times in ten.",
    )
