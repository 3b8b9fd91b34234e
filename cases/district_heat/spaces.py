"""The design and stochastic spaces that follow from a mix, so that no shipped file overrides it."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from robustdesign.errors import InputError
from robustdesign.models.case import AUTO, RATE, Adapted
from robustdesign.models.catalog import shipped_folder
from robustdesign.spaces import (
    DesignSpace,
    Parameter,
    StochasticSpace,
    Uncertain,
    Variable,
)

from ..common import shipped_spaces
from . import CASE
from .heat_pumps import HeatPump
from .mix import KINDS, Mix

DEFAULT_MIX = shipped_folder(CASE.name) / "mix.json"
_HEADROOM = 2.0  # over a size that the usual bounds would leave out


@dataclass(frozen=True)
class MixSpaces:
    """The spaces of a mix, and those shipped for the default one."""

    mix: Mix
    design: DesignSpace
    stochastic: StochasticSpace
    shipped_design: DesignSpace
    shipped_stochastic: StochasticSpace

    @property
    def unused_inputs(self) -> tuple[str, ...]:
        """What a copy of the shipped files lists, and this mix does not have."""
        names = (*self.shipped_design.names, *self.shipped_stochastic.names)
        return tuple(name for name in names if name not in self.mix.fields)

    def adapt(self, design: DesignSpace, stochastic: StochasticSpace) -> Adapted:
        """Let the mix decide the lines of the shipped files that the user has left as they were."""
        designed = [self._design_entry(entry) for entry in design.entries]
        uncertain = [self._stochastic_entry(entry) for entry in stochastic.entries]
        dropped = [e.name for e, (new, _) in zip(stochastic, uncertain, strict=True) if new is None]
        entries = tuple(new for new, _ in uncertain if new is not None)
        warnings = [text for _, text in (*designed, *uncertain) if text]
        return (
            replace(design, entries=tuple(entry for entry, _ in designed)),
            replace(stochastic.without(dropped), entries=entries),
            (*warnings, *self._unlisted(stochastic), *self._left_behind(design, entries)),
        )

    def review(self, design: DesignSpace, stochastic: StochasticSpace) -> tuple[str, ...]:
        """Refuse values and bounds that contradict each other, and warn of doubtful ones."""
        fixed = {p.name: float(p.value) for p in design.parameters}
        lowest = fixed | {v.name: v.lower for v in design.variables}
        extremes = [lowest, fixed | {v.name: v.upper for v in design.variables}]
        faults = [
            f"the lower bound of {v.name} is -1, which stands for auto; give one of at least 0"
            for v in design.variables
            if self.mix.fields[v.name].domain.auto and v.lower < 0
        ]
        if faults := [*faults, *self.mix.faults(*extremes)]:
            raise InputError("\n".join(faults))
        warnings = (text for g in self.mix.generators for text in g.review(*map(g.own, extremes)))
        return tuple(warnings)

    def _unlisted(self, stochastic: StochasticSpace) -> Iterator[str]:
        """Name the inputs of added generators, which a copy of the shipped file leaves certain."""
        shipped = self.shipped_stochastic
        is_copy = any(e.name in shipped and _is_same(e, shipped[e.name]) for e in stochastic)
        names = [n for n in self.stochastic.names if n not in shipped and n not in stochastic]
        if is_copy and names:
            yield (
                f"The stochastic space does not list {', '.join(names)}; a generator that is "
                "certain looks more robust than the others, so add lines for these."
            )

    def _left_behind(self, design: DesignSpace, entries: Iterable[Uncertain]) -> Iterator[str]:
        """Name the mix's ranges whose nominal value the design space has moved."""
        nominal = {parameter.name: parameter.value for parameter in design.parameters}
        for entry in entries:
            name = entry.name
            is_own = name in self.stochastic and _is_same(entry, self.stochastic[name])
            is_moved = name in nominal and nominal[name] != self.mix.values[name]
            if is_own and is_moved and entry.deviation is None:
                yield (
                    f"Under uncertainty {name} still ranges from {entry.lower:g} to "
                    f"{entry.upper:g}; to move the range too, give {nominal[name]:g} in the mix."
                )

    def _design_entry(self, entry: Parameter | Variable) -> tuple[Parameter | Variable, str]:
        name, own, stated = entry.name, self.design[entry.name], self.mix.optimisation.bounds
        if _is_same(entry, own):
            return entry, ""
        is_shipped = name in self.shipped_design and _is_same(entry, self.shipped_design[name])
        if is_shipped and (stated or isinstance(own, Variable)):
            return own, f"{name} is {_worded(own)}, to suit {self.mix.origin}."
        if name in stated or (
            isinstance(entry, Parameter) and entry.value != self.mix.values[name]
        ):
            in_mix = _worded(own) if name in stated else f"{self.mix.values[name]:g}"
            return entry, (
                f"{name} is {_worded(entry)} as the design space says, not {in_mix} as in the "
                "mix; remove its line from the design space to follow the mix."
            )
        return entry, ""

    def _stochastic_entry(self, entry: Uncertain) -> tuple[Uncertain | None, str]:
        name, shipped = entry.name, self.shipped_stochastic
        if name not in shipped or not _is_same(entry, shipped[name]):
            return entry, ""
        if name not in self.stochastic:
            return (
                None,
                f"{name} is certain, since its usual range does not suit {self.mix.origin}.",
            )
        if _is_same(entry, own := self.stochastic[name]):
            return entry, ""
        return own, (
            f"Under uncertainty {name} ranges from {own.lower:g} to {own.upper:g}, which follows "
            f"its value in {self.mix.origin}; edit its line in the stochastic space to choose."
        )


def spaces_of(mix: Mix, *, is_default: bool) -> MixSpaces:
    shipped_design, shipped_stochastic = shipped_spaces(CASE.name)
    limits = mix.optimisation.bounds or _usual_bounds(mix)
    if is_default:
        limits = {v.name: (v.lower, v.upper) for v in shipped_design.variables}
    design = DesignSpace(
        Variable(
            name, *limits[name], integer=f.domain.integer, unit=f.unit, description=f.description
        )
        if name in limits
        else Parameter(name, mix.values[name], unit=f.unit, description=f.description)
        for name, f in mix.fields.items()
    )
    stochastic = StochasticSpace(_uncertain_inputs(mix, shipped_stochastic))
    return MixSpaces(mix, design, stochastic, shipped_design, shipped_stochastic)


def _usual_bounds(mix: Mix) -> dict[str, tuple[float, float]]:
    return {
        name: (field.bounds[0], field.bounds[1] if value <= field.bounds[1] else _HEADROOM * value)
        for name, field in mix.fields.items()
        if field.bounds and (value := mix.values[name]) != AUTO
    }


def _uncertain_inputs(mix: Mix, shipped: StochasticSpace) -> Iterator[Uncertain]:
    """Carry the shipped ranges over to the values of this mix, and to its generators by kind."""
    default = json.loads(DEFAULT_MIX.read_text(encoding="utf-8"))
    usual = default["economics"] | default["site"]
    generators = {entry["name"]: entry for entry in default["generators"]}
    for entry in shipped.entries:
        owner, _, key = entry.name.rpartition(".")
        names, usual_values = [key], usual
        if owner:
            usual_values = generators[owner]
            kind: Any = KINDS[usual_values["type"]]
            kind = HeatPump if issubclass(kind, HeatPump) else kind
            names = [f"{g.name}.{key}" for g in mix.generators if isinstance(g, kind)]
        for name in (name for name in names if name in mix.fields):
            value, usual_value = mix.values[name], usual_values[key]
            if key == "electricity_sale_price":
                usual_value = usual["electricity_price"]
                value = mix.values["electricity_price"] if value == AUTO else value
            if moved := _moved(replace(entry, name=name), mix, usual_value, value):
                yield moved


def _moved(entry: Uncertain, mix: Mix, usual: float, value: float) -> Uncertain | None:
    """Scale a range with its nominal value, or shift that of a rate; None if nothing is left."""
    if entry.lower is None or entry.upper is None or value == usual:
        return entry
    domain = mix.fields[entry.name].domain
    lower, upper = (
        min(end + value - usual if domain is RATE else end * value / usual, domain.upper)
        for end in (entry.lower, entry.upper)
    )
    return replace(entry, lower=lower, upper=upper) if lower < upper else None


def _is_same(a: Parameter | Variable | Uncertain, b: Parameter | Variable | Uncertain) -> bool:
    return replace(a, unit=b.unit, description=b.description, label=b.label) == b


def _worded(entry: Parameter | Variable) -> str:
    if isinstance(entry, Variable):
        return f"varied from {entry.lower:g} to {entry.upper:g}"
    return f"fixed at {'auto' if entry.value == AUTO else format(entry.value, 'g')}"
