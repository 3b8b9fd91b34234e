"""A problem: a model with its checked spaces. It turns designs and samples into model inputs.

`pose` makes one. Each of its checks yields a message for each fault, so that all are shown at once.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from robustdesign.arrays import Batch, FloatArray, Value, Values
from robustdesign.errors import InputError, unknown_name
from robustdesign.models.case import ANY, AUTO, SEED_INPUT, YEAR_INPUT, Domain, Model, Output
from robustdesign.spaces import (
    Choice,
    Coding,
    DesignSpace,
    Discrete,
    Distribution,
    Parameter,
    StochasticSpace,
    Uncertain,
    Variable,
)
from robustdesign.spaces.discrete import are_whole, checked_value, list_text
from robustdesign.spaces.entries import unchecked_copy, with_entries

_NO_VALUES: Values = MappingProxyType({})

NEEDS_YEARS = f"{YEAR_INPUT} is an input only with many years; add --year all, or leave it out"

_NEGLIGIBLE_TAIL = 1e-6
"""Probability outside the physical domain up to which an unbounded distribution is accepted."""

_PARAMETER = Parameter("blank", 0)

_Entry = Parameter | Variable | Uncertain


@dataclass(frozen=True)
class Problem:
    """What an analysis works on. Make one with `pose`, which checks it."""

    model: Model
    design_space: DesignSpace
    stochastic_space: StochasticSpace
    warnings: tuple[str, ...] = ()

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(self.design_space.variables)

    @property
    def uncertain_names(self) -> tuple[str, ...]:
        return tuple(self.stochastic_space.names)

    @property
    def coding(self) -> Coding:
        """The codes of words. A design may be given with either; batches hold codes."""
        return self.model.coding

    def output(self, name: str) -> Output:
        """Look up an output; any name passes where the model declares none."""
        for output in self.model.outputs:
            if output.name == name:
                return output
        if self.model.outputs:
            raise InputError(unknown_name("output", name, (o.name for o in self.model.outputs)))
        return Output(name)

    def fixed(self, design: Values) -> "Problem":
        """Return the problem in which these variables are parameters."""
        if not design:
            return self
        words = self.coding.decode(self.coding.encode(design))
        return replace(self, design_space=_with_values(self.design_space, words))

    def nominal(self, design: Values = _NO_VALUES) -> dict[str, float]:
        """Return every input at its nominal value, for one design."""
        if missing := [v.name for v in self.variables if v.name not in design]:
            raise InputError(
                f"no value for the design variable {', '.join(missing)}; "
                f"give one with --set {missing[0]}=VALUE, or take a design from a run with --design"
            )
        values: dict[str, Any] = {e.name: getattr(e, "value", 0) for e in self.design_space.entries}
        values |= self.coding.encode({n: x for n, x in design.items() if n in values})
        words = self.coding.words.keys() & values.keys()
        return values | {name: self.coding.code(name, values[name]) for name in words}

    def distributions(self, design: Values = _NO_VALUES) -> tuple[Distribution, ...]:
        """Return the distribution of each uncertain input, for one design."""
        around_parameters = self._around_parameters
        return tuple(
            around_parameters[entry.name]
            if entry.name in around_parameters
            else entry.around(float(design[entry.name]))
            for entry in self.stochastic_space.entries
        )

    def usual_distributions(self) -> tuple[Distribution, ...]:
        """Return them for some design, where only their kinds matter."""
        return self.distributions({variable.name: variable.upper for variable in self.variables})

    def nominal_batch(self, designs: FloatArray) -> Batch:
        """Return one row for each design; `designs` has shape (n_designs, n_variables)."""
        names, values = self._parameters
        columns = dict(zip(names, np.broadcast_to(values, (len(names), len(designs))), strict=True))
        columns |= {v.name: np.array(designs[:, k], float) for k, v in enumerate(self.variables)}
        return {name: columns[name] for name in self.design_space.names}

    def batch(self, designs: FloatArray, unit: FloatArray) -> Batch:
        """Return a row for every design and sample, design by design.

        `unit` has shape (n_samples, n_uncertain), and holds each input's cumulative probability
        (inverse transform sampling). All designs get the same samples: common random numbers.
        """
        n_designs, n_samples = len(designs), len(unit)
        columns = dict(self.nominal_batch(np.repeat(designs, n_samples, axis=0)))
        for entry, probability in zip(self.stochastic_space.entries, unit.T.copy(), strict=True):
            if entry.name in self._around_parameters:
                values = self._draw(entry.name, self._around_parameters[entry.name], probability)
                columns[entry.name] = values[None].repeat(n_designs, axis=0).ravel()
            elif n_designs:
                centres = columns[entry.name][::n_samples]
                columns[entry.name] = np.concatenate(
                    [self._draw(entry.name, entry.around(float(c)), probability) for c in centres]
                )
        return columns

    def _draw(self, name: str, distribution: Distribution, probability: FloatArray) -> FloatArray:
        values = np.asarray(distribution.ppf(probability), dtype=float)
        if name == SEED_INPUT:  # tables show the whole number that the model gets
            return np.asarray(np.floor(values))
        inside = domain_of(self.model, name).contains(values)
        if inside.all():
            return values
        # Only a tail too thin to matter gets past the range check; hold it at the domain's edge.
        tail = 2 * _NEGLIGIBLE_TAIL
        return np.where(inside, values, distribution.ppf(np.clip(probability, tail, 1 - tail)))

    @cached_property
    def _parameters(self) -> tuple[list[str], FloatArray]:
        """Their names, and their codes in shape (n_parameters, 1)."""
        codes = {p.name: self.coding.code(p.name, p.value) for p in self.design_space.parameters}
        return [*codes], np.array([*codes.values()], dtype=float)[:, None]

    @cached_property
    def _around_parameters(self) -> dict[str, Distribution]:
        # Ranges are checked here, on first use, so that they cannot block a nominal evaluation.
        _refuse(_range_faults(self.model, self.design_space, self.stochastic_space))
        nominal = {p.name: p.value for p in self.design_space.parameters}
        return {
            entry.name: entry.around(nominal[entry.name])
            for entry in self.stochastic_space.entries
            if entry.name in nominal
        }


@dataclass(frozen=True)
class JoinedSpaces:
    """A model with its spaces, before values are set by name. It is kept for many designs."""

    model: Model
    design: DesignSpace
    stochastic: StochasticSpace
    warnings: tuple[str, ...]
    faults: tuple[str, ...]
    checks_ranges: bool

    def pose(self, values: Values, *, nominal_only: bool = False) -> Problem:
        """Set and check values. With `nominal_only`, their distributions are of no concern."""
        model, design, stochastic = self.model, self.design, self.stochastic
        _refuse([*self.faults, *_setting_faults(model, design, values)])
        warnings = [*self.warnings, *_setting_warnings(model, design, stochastic, values)]
        design = _with_values(design, values)
        uncertain = [stochastic[name] for name in values if name in stochastic]
        # No nominal value moves a list of values, so to set such an input is to make it certain.
        if settled := [entry.name for entry in uncertain if entry.is_listed]:
            design, stochastic = made_certain(design, stochastic, settled)
        if not nominal_only:
            warnings += _unmoved_warnings(uncertain)
            anew = {e.name: self._at_nominal(e, values[e.name]) for e in uncertain}
            found = [x for n, x in (self._at_own_values | anew).items() if n not in settled]
            warnings += (text for doubts, _ in found for text in doubts)
            _refuse(fault for _, faults in found for fault in faults)
        if model.review:
            warnings += model.review(design, stochastic)
        if any(n in self._coded or isinstance(x, str) for n, x in values.items()):
            model = replace(model, coding=Coding.of(design, stochastic))
        return Problem(model, design, stochastic, tuple(dict.fromkeys(warnings)))

    def _at_nominal(self, entry: Uncertain, value: Value) -> tuple[tuple[str, ...], list[str]]:
        """Return the warnings and the faults of a distribution around a nominal value."""
        centres = [value] if self.checks_ranges else []
        faults = _centre_faults(self.model, self.stochastic, entry, centres)
        return entry.warnings_at(value), list(faults)

    @cached_property
    def _at_own_values(self) -> dict[str, tuple[tuple[str, ...], list[str]]]:
        uncertain = (p for p in self.design.parameters if p.name in self.stochastic)
        return {p.name: self._at_nominal(self.stochastic[p.name], p.value) for p in uncertain}

    @cached_property
    def _coded(self) -> set[str]:
        """The inputs whose coding a value can change."""
        listed = (e for e in self.design if isinstance(e, Choice) or getattr(e, "chosen", False))
        return {*(e.name for e in listed), *self.model.coding.words, *self.model.coding.whole}


def pose(
    model: Model,
    design_space: DesignSpace | None = None,
    stochastic_space: StochasticSpace | None = None,
    values: Values = _NO_VALUES,
) -> Problem:
    """Join a model with the user's spaces and values, and check that they fit together."""
    return join_spaces(model, design_space, stochastic_space, values).pose(values)


def join_spaces(
    model: Model,
    design_space: DesignSpace | None,
    stochastic_space: StochasticSpace | None,
    values: Values,
) -> JoinedSpaces:
    """Do the part of `pose` that depends on no value but that of `weather_year`."""
    own_design = model.design_space if design_space is None else design_space
    own_stochastic = model.stochastic_space if stochastic_space is None else stochastic_space
    of_years: tuple[str, ...] = ()
    if model.add_years:
        own_design, own_stochastic, of_years = model.add_years(own_design, own_stochastic, values)
    unused = [
        name for name in model.unused_inputs if name in own_design or name in own_stochastic.names
    ]
    _refuse(_name_faults(model, own_design, own_stochastic, values))
    _refuse(_word_faults(model, own_design, own_stochastic))

    design = _completed(model, own_design)
    stochastic = own_stochastic.without([n for n in unused if n in own_stochastic.names])
    adapted: tuple[str, ...] = ()
    if model.adapt:
        design, stochastic, adapted = model.adapt(design, stochastic)
    faults = (*_value_faults(model, own_design), *_integer_faults(model, design, stochastic))
    warnings = (
        *model.warnings,
        *(warning for source in model.sources for warning in source.warnings),
        *own_design.warnings,
        *own_stochastic.warnings,
        *of_years,
        *adapted,
        *(f"{name} is listed, but {model.name} does not use it." for name in unused),
        *_unit_warnings(model, [*own_design.entries, *stochastic.entries]),
    )
    design, stochastic = made_certain(DesignSpace(design), stochastic, ())
    if (coding := Coding.of(design, stochastic)) != model.coding:
        model = replace(model, coding=coding)
    return JoinedSpaces(model, design, stochastic, warnings, faults, stochastic_space is not None)


def made_certain(
    design: DesignSpace, stochastic: StochasticSpace, names: Collection[str]
) -> tuple[DesignSpace, StochasticSpace]:
    """Take inputs out of the stochastic space; words and whole numbers stay what they are."""
    whole = {name for name in names if stochastic[name].is_whole}
    stochastic = stochastic.without(names) if names else stochastic
    entries = (
        replace(e, chosen=True)
        if isinstance(e, Parameter)
        and (e.name in whole or (isinstance(e.value, str) and e.name not in stochastic))
        else e
        for e in design
    )
    return replace(design, entries=tuple(entries)), stochastic


def _completed(model: Model, space: DesignSpace) -> DesignSpace:
    """Add what a model that knows its inputs can add: missing entries, units and descriptions."""
    if model.inputs is None:
        return space
    known = {known.name: known for known in model.inputs}
    entries = [
        *(entry for entry in space.entries if entry.name in known),
        *(entry for entry in model.design_space.entries if entry.name not in space),
    ]
    return DesignSpace(
        tuple(
            replace(
                entry,
                unit=known[entry.name].unit,
                description=entry.description or known[entry.name].description,
            )
            for entry in entries
        )
    )


def _with_values(space: DesignSpace, values: Values) -> DesignSpace:
    def fixed(e: Parameter | Variable, value: Value) -> Parameter:
        chosen = e.chosen if isinstance(e, Parameter) else isinstance(e, Choice)
        if isinstance(e, Choice) and not e.words:
            chosen = are_whole(e.values)
        texts = {"name": e.name, "unit": e.unit, "description": e.description, "label": e.label}
        value = checked_value(e.name, "the value", value)
        return unchecked_copy(_PARAMETER, **texts, value=value, chosen=chosen)

    return with_entries(space, [fixed(space[n], x) for n, x in values.items() if n in space])


def _refuse(faults: Iterable[str]) -> None:
    """Raise one error that lists all faults, if there are any."""
    if messages := list(dict.fromkeys(faults)):
        raise InputError("\n".join(messages))


def _name_faults(
    model: Model, design: DesignSpace, stochastic: StochasticSpace, settings: Values
) -> Iterator[str]:
    """Find names that the model does not take."""
    known = list(design.names) if model.inputs is None else [i.name for i in model.inputs]
    for space in (design, stochastic):
        for entry in space.entries:
            if entry.name == YEAR_INPUT and entry.name not in known and model.inputs is not None:
                yield _location(space, entry) + NEEDS_YEARS
            elif entry.name not in known and entry.name not in model.unused_inputs:
                yield _location(space, entry) + unknown_name("input", entry.name, known)
    yield from (unknown_name("input", name, known) for name in settings if name not in known)


def _word_faults(model: Model, design: DesignSpace, stochastic: StochasticSpace) -> Iterator[str]:
    """Find words where numbers belong, and nominal values that are none of an input's words."""
    for entry in design:
        name, place = entry.name, _location(design, entry)
        listed = stochastic[name].words if name in stochastic else ()
        if not isinstance(entry, Parameter):
            if isinstance(entry, Choice) and entry.words and model.inputs is not None:
                yield f"{place}{name} is a number to {model.name}; list numbers"
            elif name in stochastic and (listed or (isinstance(entry, Choice) and entry.words)):
                yield (
                    f"{place}{name} cannot be both chosen and uncertain, since it is a word; make "
                    "it a par, or take it out of the stochastic space"
                )
        elif listed and entry.value not in listed:
            yield (
                f"{place}the nominal value of {name} is {list_text([entry.value])}; give one of "
                f"its words: {', '.join(listed)}"
            )
        elif isinstance(entry.value, str):
            fault = f"{place}{name}: value {entry.value!r} is not a finite number; write one"
            if model.inputs is not None or (name in stochastic and not listed):
                yield f"{fault} like 1250.5 or 1e-3"
            elif not (listed or entry.chosen or entry.line is None):  # it may be a slip
                yield (
                    f"{fault}. If a word is meant, list it under a Discrete in the stochastic "
                    "space, or give it the type choice"
                )
    for uncertain in stochastic:
        if uncertain.words and uncertain.name not in design:
            place = _location(stochastic, uncertain)
            yield f"{place}{uncertain.name} is a number to {model.name}; list numbers"


def _value_faults(model: Model, design: DesignSpace) -> Iterator[str]:
    """Find nominal values and bounds outside the physical domain."""
    for entry in design.entries:
        domain, place = domain_of(model, entry.name), _location(design, entry)
        if isinstance(entry, Parameter):
            yield from _outside(f"{place}{entry.name}", entry.value, domain)
            continue
        if isinstance(entry, Choice):
            for value in entry.values:
                yield from _outside(f"{place}a value of {entry.name}", value, domain)
            continue
        yield from _outside(f"{place}the lower bound of {entry.name}", entry.lower, domain)
        yield from _outside(f"{place}the upper bound of {entry.name}", entry.upper, domain)
        if domain.integer and not (entry.integer or (entry.step or 0.5) % 1 == 0):
            yield f"{place}{entry.name} takes whole numbers only; give it the type int"


def _setting_faults(model: Model, design: DesignSpace, chosen: Values) -> Iterator[str]:
    """Find values, set by name, that an input cannot take."""
    for name, value in chosen.items():
        yield from _outside(name, value, domain_of(model, name))
        entry = design[name]
        if isinstance(entry, Variable) and entry.integer and float(value) % 1 > 0:
            yield f"{name} is {value:g}, but its type is int; give a whole number"


def _integer_faults(
    model: Model, design: DesignSpace, stochastic: StochasticSpace
) -> Iterator[str]:
    """Find uncertain inputs that take whole numbers only, and whose distribution gives others."""
    integers = {variable.name for variable in design.variables if variable.integer}
    for entry in stochastic.entries:
        if (entry.name in integers or domain_of(model, entry.name).integer) and not entry.is_whole:
            yield (
                f"{_location(stochastic, entry)}{entry.name} takes whole numbers only, but its "
                f"{entry.distribution} gives others; make it a par, with a Discrete such as 1|2|3"
            )


def _range_faults(model: Model, design: DesignSpace, stochastic: StochasticSpace) -> Iterator[str]:
    """Find distributions that leave the physical domain, or do not suit their nominal value."""
    yield from _fixed_range_faults(design, stochastic)
    for uncertain in stochastic.entries:
        entry = design[uncertain.name]
        centres = [entry.value] if isinstance(entry, Parameter) else [entry.lower, entry.upper]
        yield from _centre_faults(model, stochastic, uncertain, centres)


def _centre_faults(
    model: Model, space: StochasticSpace, uncertain: Uncertain, centres: Iterable[Value]
) -> Iterator[str]:
    for centre in centres:
        try:
            fault = _outside_domain(uncertain.around(centre), domain_of(model, uncertain.name))
        except InputError as error:
            yield f"{_location(space, uncertain)}{error}"
            continue
        if fault:
            around = "" if uncertain.ignores_nominal else f", around {centre:g},"
            yield f"{_location(space, uncertain)}{uncertain.name}{around} {fault}"


def _fixed_range_faults(design: DesignSpace, stochastic: StochasticSpace) -> Iterator[str]:
    """Find design variables whose distribution would ignore the value that a search gives them."""
    for entry in stochastic.entries:
        if entry.ignores_nominal and isinstance(design[entry.name], Variable):
            yield (
                f"{entry.name} is a design variable, but its {_described(entry)} would replace any "
                "value chosen for it; give it a deviation, or take it out of the stochastic space"
            )


def _unit_warnings(model: Model, entries: Iterable[_Entry]) -> Iterator[str]:
    """Find units that differ from the model's, since nothing is converted."""
    units = {known.name: known.unit for known in model.inputs or ()}
    for entry in entries:
        unit = units.get(entry.name, entry.unit)
        if entry.unit.strip("- ") and entry.unit.replace(" ", "") != unit.replace(" ", ""):
            yield (
                f"{entry.name} is given in {entry.unit!r}, but the model reads it "
                f"{f'in {unit!r}' if unit else 'as a pure number'}; values are not converted."
            )


def _setting_warnings(
    model: Model, design: DesignSpace, stochastic: StochasticSpace, chosen: Values
) -> Iterator[str]:
    """Find values, set by name, that may not do what the user expects."""
    for name, value in chosen.items():
        entry = design[name]
        listed = entry.values if isinstance(entry, Choice) else ()
        if isinstance(entry, Variable) and not listed:
            is_inside = entry.lower <= float(value) <= entry.upper
            if not (is_inside or (value == AUTO and name in model.auto_inputs)):
                yield (
                    f"{name} = {value:g} lies outside its bounds in the design space "
                    f"({entry.lower:g} to {entry.upper:g})."
                )
        if name in stochastic and stochastic[name].is_listed:
            listed = stochastic[name].values
        if listed and value not in listed:
            yield f"{name} = {value:g} is none of its values ({list_text(listed)})."


def _unmoved_warnings(chosen: Iterable[Uncertain]) -> Iterator[str]:
    if unmoved := [e for e in chosen if e.ignores_nominal and not e.is_listed]:
        first, *others = unmoved
        likewise = f" The same holds for {', '.join(e.name for e in others)}." if others else ""
        low, high = first.around(0.0).support
        yield (
            f"Setting {first.name} moves its nominal value only: under uncertainty it still "
            f"ranges from {low:g} to {high:g}.{likewise}"
        )


def _described(entry: Uncertain) -> str:
    if entry.lower is None or entry.upper is None:
        return str(entry.distribution)
    return f"{entry.distribution} from {entry.lower:g} to {entry.upper:g}"


def _outside_domain(distribution: Distribution, domain: Domain) -> str:
    low, high = distribution.support
    if math.isfinite(low) and math.isfinite(high):
        reached = distribution.points if isinstance(distribution, Discrete) else [low, high]
        if domain.contains(np.array(reached)).all():
            return ""
        reach = f"ranges from {low:g} to {high:g}"
    else:
        tails = distribution.ppf(np.array([_NEGLIGIBLE_TAIL, 1 - _NEGLIGIBLE_TAIL]))
        if domain.contains(tails).all():
            return ""
        reach = f"has tails that reach {tails[0]:.3g} and {tails[1]:.3g}"
    return (
        f"{reach}, but must be {domain}; give it a smaller deviation, or limits in the columns "
        "lower and upper of the stochastic space"
    )


def _outside(subject: str, value: Value, domain: Domain) -> Iterator[str]:
    if not isinstance(value, str) and not domain.contains(value):
        yield f"{subject} is {value:g}, but must be {domain if math.isfinite(value) else ANY}"


def domain_of(model: Model, name: str) -> Domain:
    """Return the values that an input may take."""
    for known in model.inputs or ():
        if known.name == name:
            return known.domain
    return ANY


def _location(space: DesignSpace | StochasticSpace, entry: _Entry) -> str:
    if not space.origin:
        return ""
    return f"{space.origin}, line {entry.line}: " if entry.line else f"{space.origin}: "
