"""The report of `optimize`: the Pareto front, its verification, a grid's ranking, convergence."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, cycle
from statistics import median

from robustdesign.optimization.records import (
    Candidate,
    Measure,
    Objective,
    SearchRecord,
    VerifiedDesign,
)
from robustdesign.reporting.blocks import (
    GREY,
    ORANGE,
    PALETTE,
    RED,
    Block,
    Chart,
    Column,
    Mark,
    Paragraph,
    Range,
    ReportSection,
    Symbol,
    TextTable,
)
from robustdesign.reporting.content.advice import first_screen
from robustdesign.reporting.content.common import (
    TRUST,
    design_columns,
    design_words,
    failed_runs,
)
from robustdesign.reporting.content.explorer import explorer
from robustdesign.reporting.content.measures import (
    figure_of,
    figure_text,
    half_width,
    is_predicted,
    measures_of,
    searched,
    verified,
)
from robustdesign.reporting.labels import Labels
from robustdesign.reporting.text import (
    aligned,
    assigned,
    counted,
    input_value,
    labelled,
    number,
    quantity,
    supported_digits,
    with_unit,
)
from robustdesign.runs.record import Run
from robustdesign.spaces import Choice, Variable
from robustdesign.uq.records import listed

_RANKED = 10
_STOPS = {
    "generations": "its last generation",
    "budget": "the end of its budget",
    "stalled": "a stall in hypervolume",
    "exhausted": "the last possible design",
    "solver": "the solver's own criterion",
    "failures": "too many failed runs",
}
_SOURCES = {
    "nominal": "one run at nominal values",
    "expansion": "the polynomial expansion",
    "samples": "the true model's samples",
    "surrogate": "the surrogate, a Gaussian process",
    "corner": "the worst corner of the inputs' ranges",
}
_LEAST_SPAN = 0.1  # of an axis' values, so that a short front looks short
_LEAST_REACH = 1e-9  # of a figure: round-off
_MOST_FRONT_CHARTS = 6
_SYMBOLS: tuple[Symbol, ...] = ("circle", "square", "diamond", "triangle", "cross")


def sections(run: Run, search: SearchRecord) -> list[ReportSection]:
    """Return the finding and its evidence."""
    labels = Labels.of(run)
    units = labels.units
    show_reasons = bool(search.ranking) or not search.front
    outputs = [measure.output for measure in measures_of(search)]
    notes = [Paragraph(labels.prose(note, outputs)) for note in search.notes]
    return [
        ReportSection("", list(first_screen(run, search)), brief=True),
        ReportSection("The grid's best designs", list(_ranking(search, labels)), brief=True),
        ReportSection(
            "The front" if len(search.front) > 1 else "The best design",
            [*_front(run, search, labels), *notes],
            brief=True,
        ),
        ReportSection("What ruled designs out", list(_ruled_out(search, labels)), show_reasons),
        ReportSection("What robustness buys", list(_nominal_optimum(search, units))),
        ReportSection("The search", [Paragraph(_effort(search))], brief=True),
        ReportSection(TRUST, [*_trust(search), *_convergence_chart(search, labels)]),
    ]


def _is_verified(search: SearchRecord) -> bool:
    return not search.deterministic and any(d.verdict != "unverified" for d in search.front)


def _front(run: Run, search: SearchRecord, labels: Labels) -> Iterator[Block]:
    if not search.front:
        return
    yield from _front_charts(run, search, labels)
    yield explorer(run, search)
    rows = Column("Row", [str(row) for row in range(len(search.front))])
    columns = [
        rows,
        *design_columns([d.design for d in search.front], labels.units),
        *_figure_columns(search, search.front),
    ]
    caption = "Verified figures come from fresh samples." if _is_verified(search) else ""
    if search.surrogate and not search.deterministic:
        caption = "± is the longer side of the 95 % interval. Verified figures rest on fresh runs."
    yield TextTable(columns, caption, lists_front=True, folded_as="All designs as a table")
    yield from _variables_chart(search, run.design_space.variables, labels)


def _figure_columns(search: SearchRecord, designs: Sequence[VerifiedDesign]) -> Iterator[Column]:
    on_surrogate = search.surrogate is not None and not search.deterministic
    for measure in measures_of(search):
        key, unit = measure.key, measure.unit
        if on_surrogate:
            yield Column(key, aligned([figure_of(design, measure) for design in designs]), unit)
            yield Column("±", [_reach(design, measure) for design in designs])
            continue
        seen = aligned([searched(design, measure) for design in designs])
        fresh = [verified(design, measure) for design in designs]
        if measure.statistic is None or all(value is None for value in fresh):
            yield Column(key, seen, unit)
            continue
        yield Column(f"{key}\nsearch", seen, unit)
        largest = max(abs(value or 0.0) for value in fresh)
        digits = supported_digits(largest, median(half_width(design, key) for design in designs))
        yield Column(f"{key}\nverified", aligned(fresh, min(digits, 4)), unit)
    if on_surrogate:
        basis = ["predicted" if is_predicted(design) else "verified" for design in designs]
        yield Column("Figures", basis, kind="name")
    yield Column("Search\nwas off in", [", ".join(d.disagreements) for d in designs], kind="name")
    if any(design.dominated for design in designs):
        yield Column("Dominated", ["yes" * design.dominated for design in designs], kind="name")
    if designs[0].weighted_sum is not None:
        yield Column("Weighted\nsum", aligned([design.weighted_sum for design in designs]))
    if any(design.verdict in ("borderline", "fails") for design in designs):
        yield Column("Limits", [design.verdict for design in designs], kind="name")


def _reach(design: VerifiedDesign, measure: Measure) -> str:
    figure, ends = figure_of(design, measure), design.intervals.get(measure.key)
    if figure is None or ends is None:
        return "0"
    reach = max(abs(end - figure) for end in ends)
    return number(reach, 2) if reach > _LEAST_REACH * abs(figure) else "0"


def _searched_columns(search: SearchRecord, designs: Sequence[Candidate]) -> Iterator[Column]:
    for measure in measures_of(search):
        yield Column(measure.key, aligned([searched(d, measure) for d in designs]), measure.unit)


def _ranking(search: SearchRecord, labels: Labels) -> Iterator[Block]:
    if not (best := search.ranking[:_RANKED]):
        return
    label, unit, values = _ranked_by(search, best)
    yield _ranking_chart(search, best, labels)
    largest = max(abs(value or 0.0) for value in values) or 1.0
    columns = [
        Column("Rank", [str(rank + 1) for rank in range(len(best))]),
        *design_columns([c.design for c in best], labels.units),
        Column("Feasible", ["no" if c.reasons else "yes" for c in best], kind="name"),
        *(column for column in _searched_columns(search, best) if column.header != label),
        Column(label, aligned(values, apart=True), unit),
        Column("", bars=[abs(value or 0.0) / largest for value in values]),
    ]
    order = "violation, then by " if any(candidate.reasons for candidate in best) else ""
    yield TextTable(
        columns,
        f"Of {counted(len(search.ranking), 'combination')}, by {order}{labels.phrase(label)}",
    )


def _ruled_out(search: SearchRecord, labels: Labels) -> Iterator[Block]:
    if counts := search.infeasible_counts:
        columns = [
            Column("Designs", [f"{count:,}" for count in counts.values()]),
            Column("Reason", list(counts), kind="prose", labels=list(map(labels.prose, counts))),
        ]
        yield TextTable(columns)
    if (closest := search.least_violating) and not search.ranking:
        columns = [
            *design_columns([closest.design], labels.units),
            *_searched_columns(search, [closest]),
        ]
        yield TextTable(columns, f"The closest design: {'; '.join(closest.reasons)}")


def _nominal_optimum(search: SearchRecord, units: Mapping[str, str]) -> Iterator[Block]:
    if search.front and (optimum := search.nominal_optimum):
        if optimum.design == search.front[0].design:
            yield Paragraph("Ignoring uncertainty leads to the same design as the front's first.")
            return
        designs = (optimum, search.front[0])
        columns = [
            Column("Design", ["best at nominal values", "first on the front"], kind="name"),
            *design_columns([d.design for d in designs], units),
        ]
        for o in search.nominal_objectives:
            values = aligned([d.nominal.get(o.output) for d in designs])
            columns.append(Column(f"{o.output}\nnominal", values, o.unit))
        for m in measures_of(search):
            columns.append(Column(m.key, aligned([figure_of(d, m) for d in designs]), m.unit))
        yield TextTable(columns, "The design that ignores uncertainty, and how it fares under it")


def _effort(search: SearchRecord) -> str:
    effort = search.effort
    text = (
        f"{search.algorithm} tried {counted(search.n_designs, 'design')} and stopped at "
        f"{_STOPS[search.stop]}; {counted(search.n_evaluations, 'model run')} in all"
    )
    if effort.interpolation_samples:
        text += f", {effort.interpolation_samples:,} to {effort.samples:,} for each design"
    elif effort.samples:
        text += f", {effort.samples:,} for each design"
    if search.surrogate:
        text += f", {effort.verification_runs:,} of them to verify" * bool(effort.verification_runs)
    elif effort.verification_runs:
        text += f" and {effort.verification_samples:,} more to verify each of the front"
        if effort.samples_per_simulation > 1:
            text += f", with {effort.samples_per_simulation} sets of prices for each simulation"
    return text + "."


def _trust(search: SearchRecord) -> Iterator[Block]:
    front = search.front
    uncertain = [measure for measure in measures_of(search) if measure.statistic]
    if front and uncertain:
        columns = [
            Column("Figure", [measure.key for measure in uncertain], kind="name"),
            Column("In the search, from", [_source(front, m) for m in uncertain], kind="prose"),
            Column("Worst leave-\none-out error", [_worst_fit(front, m) for m in uncertain]),
            Column("Largest gap to\nverified", [_largest_gap(front, m) for m in uncertain]),
            Column("Widest 95 %\ninterval", [_widest(front, m) for m in uncertain]),
        ]
        if search.surrogate:  # it is judged by fresh runs
            del columns[2]
        yield TextTable(columns, "Over the designs of the front")
    if starts := search.solver_runs:
        columns = [
            Column("Start", [str(place + 1) for place in range(len(starts))]),
            Column("Value", aligned([start.value for start in starts])),
            Column("Iterations", [str(start.iterations) for start in starts]),
            Column("The solver said", [start.message for start in starts], kind="prose"),
        ]
        yield TextTable(columns)
    yield from failed_runs(search.n_failed, search.failures)


def _source(front: Sequence[VerifiedDesign], measure: Measure) -> str:
    found = {design.sources.get(measure.key) for design in front}
    return listed(words for source, words in _SOURCES.items() if source in found)


def _worst_fit(front: Sequence[VerifiedDesign], measure: Measure) -> str:
    errors = [d.loo_errors[measure.output] for d in front if measure.output in d.loo_errors]
    return number(max(errors, default=None), 2)


def _largest_gap(front: Sequence[VerifiedDesign], measure: Measure) -> str:
    pairs = [(searched(design, measure), verified(design, measure)) for design in front]
    gaps = [abs(a - b) for a, b in pairs if a is not None and b is not None]
    return quantity(max(gaps, default=None), measure.unit, 2)


def _widest(front: Sequence[VerifiedDesign], measure: Measure) -> str:
    ends = [design.intervals[measure.key] for design in front if measure.key in design.intervals]
    return f"± {quantity(max(b - a for a, b in ends) / 2, measure.unit, 2)}" if ends else "n/a"


def _front_charts(run: Run, search: SearchRecord, labels: Labels) -> Iterator[Chart]:
    """Yield the Pareto front in each pair of objectives."""
    pairs = list(combinations(search.objectives, 2))[:_MOST_FRONT_CHARTS]
    for place, (across, up) in enumerate(pairs, start=1):
        marks = list(_front_marks(run, search, across, up, labels))
        caption = "The front is short; the axes span 10 % to show that. " * search.short_front
        if len(pairs) > 1 and place == 1:
            caption += "A design that looks beaten here is better in another objective. "
        yield Chart(
            name="front" if place == 1 else f"front_{place}",
            title=f"{labels.label(up.key)} against {labels.phrase(across.key)}",
            x_label=_axis(across, labels),
            y_label=_axis(up, labels),
            x_limits=_limits([x for mark in marks for x in mark.x]),
            y_limits=_limits([y for mark in marks for y in mark.y]),
            marks=marks,
            caption=caption
            + "Click a design to see it below." * (place == 1 and len(search.front) > 1),
        )


def _front_marks(
    run: Run, search: SearchRecord, across: Objective, up: Objective, labels: Labels
) -> Iterator[Mark]:
    def points(designs: Sequence[VerifiedDesign], label: str, names: Sequence[str]) -> Mark:
        shown = [
            (design, name, x, y)
            for design, name in zip(designs, names, strict=True)
            if (x := figure_of(design, across)) is not None
            and (y := figure_of(design, up)) is not None
        ]
        return Mark(
            kind="points",
            x=[x for _, _, x, _ in shown],
            y=[y for _, _, _, y in shown],
            x_ranges=[d.intervals.get(across.key, (x, x)) for d, _, x, _ in shown],
            y_ranges=[d.intervals.get(up.key, (y, y)) for d, _, _, y in shown],
            hover=[_hover(run, search, design, name, labels) for design, name, _, _ in shown],
            rows=[places[name] for _, name, _, _ in shown if name in places],
            label=label,
        )

    designs = search.front
    places = {f"Row {row}": row for row in range(len(designs))}
    is_verified = _is_verified(search)
    if is_verified and not search.surrogate:
        xs, ys = ([searched(d, objective) or 0.0 for d in designs] for objective in (across, up))
        yield Mark(kind="points", x=xs, y=ys, label="in the search", colour=GREY, hollow=True)
    rows = {f"Row {row}": design for row, design in enumerate(designs) if not design.dominated}
    if guessed := {name: design for name, design in rows.items() if is_predicted(design)}:
        mark = points(list(guessed.values()), "predicted", list(guessed))
        yield replace(mark, colour=GREY, symbol="square")
    if rows := {name: design for name, design in rows.items() if name not in guessed}:
        yield points(list(rows.values()), "verified" if is_verified else "front", list(rows))
    if marked := {f"Row {row}": design for row, design in enumerate(designs) if design.dominated}:
        yield replace(points(list(marked.values()), "dominated", list(marked)), hollow=True)
    if optimum := search.nominal_optimum:
        label = "best at nominal values" + (" (not feasible)" if optimum.reasons else "")
        mark = replace(points([optimum], label, [label]), colour=ORANGE, symbol="diamond")
        yield replace(mark, hollow=any(member.design == optimum.design for member in designs))
    if failed := search.discarded:
        label = "failed verification"
        yield replace(points(failed, label, [label] * len(failed)), colour=RED, symbol="cross")


def _hover(
    run: Run, search: SearchRecord, design: VerifiedDesign, name: str, labels: Labels
) -> str:
    figures = [
        f"{labels.label(o.key)}: {with_unit(figure_text(design, o), o.unit)}"
        for o in search.objectives
    ]
    return "\n".join([f"{name}: {design_words(run, design.design, labels)}", *figures])


def _axis(objective: Objective, labels: Labels) -> str:
    better = "lower" if objective.sense == "minimize" else "higher"
    return f"{labels.axis(objective.key, objective.unit)}, {better} is better"


def _limits(values: Sequence[float]) -> Range | None:
    low, high = min(values), max(values)
    span = _LEAST_SPAN * max(abs(low), abs(high))
    if high - low >= 0.9 * span:
        return None
    return (low + high - span) / 2, (low + high + span) / 2


def _variables_chart(
    search: SearchRecord, bounded: Sequence[Variable], labels: Labels
) -> Iterator[Chart]:
    """Yield how each design variable moves along the front, on the scale of its bounds."""
    if len(search.front) < 2:
        return
    first = search.objectives[0]
    styles = zip(cycle(range(len(PALETTE))), cycle(_SYMBOLS))
    yield Chart(
        name="variables",
        title="Design variables along the front",
        x_label=labels.axis(first.key, first.unit),
        y_label="% of the way between its bounds",
        y_limits=(-4, 104),
        marks=[
            Mark(
                kind="points",
                x=[figure_of(member, first) or 0.0 for member in search.front],
                y=[_percent_of_range(v, member.design[v.name]) for member in search.front],
                hover=[
                    f"Row {row}: {input_value(member.design[v.name], v.unit)}"
                    for row, member in enumerate(search.front)
                ],
                label=f"{labels.label(v.name)} ({_range_words(v)})",
                colour=colour,
                symbol=symbol,
                hollow=colour > 0,
            )
            for v, (colour, symbol) in zip(bounded, styles, strict=False)
        ],
    )


def _range_words(variable: Variable) -> str:
    if isinstance(variable, Choice) and variable.words:
        return f"from the bottom: {', '.join(variable.words)}"
    bounds = f"{number(variable.lower)} to {quantity(variable.upper, variable.unit)}"
    return f"{bounds}, log scale" if variable.scale == "log" else bounds


def _percent_of_range(variable: Variable, value: float | str) -> float:
    if isinstance(value, str):
        assert isinstance(variable, Choice)
        value = variable.words.index(value)
    on_scale = math.log if variable.scale == "log" else float
    low, high = on_scale(variable.lower), on_scale(variable.upper)
    return 100 * (on_scale(value) - low) / ((high - low) or 1.0)


def _ranked_by(
    search: SearchRecord, best: Sequence[Candidate]
) -> tuple[str, str, list[float | None]]:
    """Return the name, unit and values of the figure by which a grid is ranked."""
    first = search.objectives[0]
    if first.weight is not None:
        return "weighted sum", "", [candidate.weighted_sum for candidate in best]
    return first.key, first.unit, [searched(candidate, first) for candidate in best]


def _ranking_chart(search: SearchRecord, best: Sequence[Candidate], labels: Labels) -> Chart:
    """Draw a grid's best designs as bars, each named by the variables in which they differ."""
    label, unit, values = _ranked_by(search, best)
    differing = [name for name in best[0].design if len({c.design[name] for c in best}) > 1]
    is_feasible = not best[0].reasons
    return Chart(
        name="ranking",
        title="The best designs of the grid" if is_feasible else "The least infeasible designs",
        x_label=labels.axis(label, unit),
        y_label=" / ".join(map(labels.axis, differing)),
        categories=[
            f"{rank}:  " + " / ".join(input_value(candidate.design[name]) for name in differing)
            for rank, candidate in enumerate(best, start=1)
        ],
        marks=[
            Mark(
                kind="bars",
                x=[value or 0.0 for value in values],
                texts=[
                    text + (" (infeasible)" if candidate.reasons and is_feasible else "")
                    for text, candidate in zip(aligned(values, apart=True), best, strict=True)
                ],
                hover=["\n".join([*assigned(c.design, labels.units), *c.reasons]) for c in best],
            )
        ],
    )


def _convergence_chart(search: SearchRecord, labels: Labels) -> Iterator[Chart]:
    """Yield the hypervolume, the one objective, or else the least violation, as runs went by."""
    if search.ranking:  # a grid is swept in a fixed order, and does not converge
        return
    first = search.objectives[0]
    if first.weight is not None and search.front:  # hypervolume is not what a weighted sum seeks
        return
    is_single = len(search.objectives) == 1
    curves = {
        labelled(f"Best {labels.phrase(first.key)}", first.unit): [
            entry.best.get(first.key) if is_single else None for entry in search.history
        ],
        "Hypervolume of the front (scaled)": [entry.hypervolume for entry in search.history],
        "Least violation of the limits": [entry.least_violation for entry in search.history],
    }
    for label, values in curves.items():
        known = [
            (entry.n_evaluations, value)
            for entry, value in zip(search.history, values, strict=True)
            if value is not None
        ]
        if known:
            x, y = zip(*known, strict=True)
            yield Chart(
                name="convergence",
                title="Convergence of the search",
                x_label="Model runs",
                y_label=label,
                marks=[Mark(kind="line" if len(known) > 1 else "points", x=x, y=y)],
            )
            return
