"""The mix file: generators in their order of dispatch, with site, economics and search."""

import copy
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from robustdesign.arrays import Batch, Row
from robustdesign.errors import InputError, unknown_name
from robustdesign.models import Domain, Setup, Source
from robustdesign.models.case import AUTO
from robustdesign.models.user.toml_file import is_version
from robustdesign.tables import read_text

from .burners import BiomassBoiler, Chp, GasBoiler
from .economics import read_economics
from .generator import Generator
from .heat_pumps import GeothermalHeatPump, RiverHeatPump, WasteHeatPump
from .schema import Field, MixSection, shown
from .site import HeatSite, read_site
from .solar_thermal import SolarThermal

SCHEMA_VERSION = 1
KINDS: dict[str, type[Generator]] = {
    "solar_thermal": SolarThermal,
    "geothermal_heat_pump": GeothermalHeatPump,
    "waste_heat_pump": WasteHeatPump,
    "river_heat_pump": RiverHeatPump,
    "chp": Chp,
    "biomass_boiler": BiomassBoiler,
    "gas_boiler": GasBoiler,
}
"""The kinds of generator, under the `type` that a mix gives them."""

_NAME = re.compile(r"(?! )[^:=<>,#]{1,60}(?<! )")  # none of the marks of objectives and space files
_LIST_OF_NUMBERS = re.compile(r"\[\n[-+\d\s.,e]+\]")
_NO_SETUP = Setup()


@dataclass(frozen=True, kw_only=True, eq=False)
class Mix:
    """A checked mix with its data loaded."""

    origin: str
    site: HeatSite
    generators: tuple[Generator, ...]
    optimisation: "Optimisation"
    fields: dict[str, Field]
    """Every input of the model, by its name."""
    values: dict[str, float]
    document: dict[str, Any]
    """The content of the file, with defaults written out and the files that it names read in."""
    sources: tuple[Source, ...]
    warnings: tuple[str, ...]

    def check(self, x: Batch | Row) -> None:
        """Refuse inputs that contradict each other."""
        if fault := next(self.faults(x, x), None):
            raise InputError(fault)

    def faults(self, lowest: Batch | Row, highest: Batch | Row) -> Iterator[str]:
        """Find contradictions among inputs that lie between these values."""
        for generator in self.generators:
            for pair in generator.ordered:
                below, above = (f"{generator.name}.{key}" for key in pair)
                if np.count_nonzero(is_wrong := highest[below] >= lowest[above]):
                    low, high = np.atleast_1d(highest[below], lowest[above])
                    row = np.argmax(is_wrong)
                    yield f"{below} is {low[row]:g}, but must be below {above} ({high[row]:g})"
        spread_k = self.site.supply_c - self.site.return_c
        hour = int(spread_k.argmin())
        supply_c, return_c = np.broadcast_arrays(
            np.atleast_1d(self.site.supply_c[hour] + lowest["supply_offset_k"]),
            self.site.return_c[hour] + highest.get("return_temp_c", 0.0),
        )
        for row in np.flatnonzero(supply_c <= return_c)[:1]:
            yield (
                f"in hour {hour + 1}, supply_temp_c with supply_offset_k is {supply_c[row]:g} °C, "
                f"but must be above return_temp_c ({return_c[row]:g} °C)"
            )


def read_mix(path: str | Path, setup: Setup = _NO_SETUP) -> Mix:
    """Read and check a mix file.

    Args:
        path: The JSON file. The files that it names are relative to it.
        setup: Weather and load that take the place of the mix's own; by default, none.

    Returns:
        The mix with its data loaded. Its `values` hold every input of the model by name.

    Raises:
        InputError: A file cannot be read, or a key is unknown, missing or out of its range.

    Examples:
        >>> text = '{"schema_version": 1, "generators": [{"type": "gas_boiler"}]}'
        >>> _ = Path("boiler.json").write_text(text)
        >>> read_mix("boiler.json").values["gas_boiler.efficiency"]
        0.9
    """
    top = MixSection(_parse(path), str(path), Path(path).absolute().parent, setup)
    version = top.raw("schema_version")
    if not is_version(version, SCHEMA_VERSION) or version is True:
        found = "missing" if version is None else shown(version)
        raise top.error(f"schema_version is {found}, but this release reads {SCHEMA_VERSION} only")
    if isinstance(version, str):
        top.saved["schema_version"] = SCHEMA_VERSION
    for key in ("economics", "site", "generators", "optimisation"):
        top.raw(key)
    top.close()

    economics, site = read_economics(top.child("economics")), read_site(top.child("site"))
    top.weather = site.weather
    generators = _read_generators(top)
    named = {
        **{f"{g.name}.{f.key}": (f, value) for g in generators for f, value in g.fields.items()},
        **{f.key: (f, value) for f, value in (site.fields | economics).items()},
    }
    optimisation = read_optimisation(
        top.child("optimisation"), {n: f for n, (f, _) in named.items()}
    )
    named |= {f.key: (f, value) for f, value in optimisation.fields.items()}
    notes = [warning for generator in generators for warning in generator.prepare(site)]
    mix = Mix(
        origin=str(path),
        site=site,
        generators=generators,
        optimisation=optimisation,
        fields={name: field for name, (field, _) in named.items()},
        values={name: value for name, (_, value) in named.items()},
        document=top.saved,
        sources=(_source(Path(path), top.saved, generators), *site.sources, *top.sources),
        warnings=(*site.warnings, *notes),
    )
    if faults := list(mix.faults(mix.values, mix.values)):
        raise top.error("; ".join(faults))
    return mix


def save_mix(mix: Mix, path: str | Path, values: Row | None = None) -> None:
    """Write a mix file that has every default written out, and names no other file.

    Args:
        mix: As `read_mix` returns it. It is not changed.
        path: The JSON file to write. One that exists is replaced.
        values: Inputs by name, such as a design, to write in the place of the mix's own.

    Raises:
        InputError: A name is unknown, or a value is out of its range or contradicts another.

    Examples:
        >>> text = '{"schema_version": 1, "generators": [{"type": "gas_boiler"}]}'
        >>> _ = Path("boiler.json").write_text(text)
        >>> save_mix(read_mix("boiler.json"), "chosen.json", {"gas_boiler.capacity_kw": 900})
        >>> read_mix("chosen.json").values["gas_boiler.capacity_kw"]
        900.0
    """
    document = copy.deepcopy(mix.document)
    for name, value in (values or {}).items():
        if name not in mix.fields:
            raise InputError(unknown_name("input", name, mix.fields))
        if not mix.fields[name].domain.contains(value):
            raise InputError(f"{name} is {value:g}, but must be {mix.fields[name].domain}")
        if value != mix.values[name]:
            _put(document, mix, name, float(value))
    mix.check({**mix.values, **(values or {})})
    text = json.dumps(document, indent=2, ensure_ascii=False)
    text = _LIST_OF_NUMBERS.sub(lambda found: json.dumps(json.loads(found[0])), text)
    Path(path).write_text(f"{text}\n", encoding="utf-8")


def _put(document: dict[str, Any], mix: Mix, name: str, value: float) -> None:
    """Write the value of an input in its place."""
    field, site, optimisation = mix.fields[name], document["site"], document["optimisation"]
    written = None if field.domain.auto and value == AUTO else value
    if name != field.key:
        owner = name.removesuffix(f".{field.key}")
        next(e for e in document["generators"] if e["name"] == owner)[field.key] = written
    elif name.startswith("escalation."):
        document["economics"]["escalation"][name.removeprefix("escalation.")] = value
    elif name.startswith("weight_"):
        key = name.removeprefix("weight_")
        optimisation["weights"] = {**(optimisation["weights"] or {}), key: value}
    else:
        part = next(part for part in (site, document["economics"], optimisation) if name in part)
        part[name] = bool(value) if name == "subsidy" else written
    if name == "annual_heat_mwh" and site["load_kw"] is not None:
        site["load_kw"] = (mix.site.load_kw * mix.site.load_scale(np.array(value))).tolist()


def _parse(path: str | Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for key, value in pairs:
            if key in content:
                raise InputError(f"{path}: the key {key!r} is given twice in one object; keep one")
            content[key] = value
        return content

    def whole_number(digits: str) -> float:
        return int(digits) if len(digits) < 16 else float(digits)

    try:
        text = read_text(path)
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=whole_number)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg}); JSON takes double quotes and decimal points, and neither comments "
            "nor a comma after the last item"
        ) from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a mix") from None


def _read_generators(top: MixSection) -> tuple[Generator, ...]:
    entries = top.saved["generators"]
    if not (entries and isinstance(entries, list)):
        raise top.error(f"generators is {shown(entries)}; give a list of one or more, in [ ]")
    generators: dict[str, Generator] = {}
    top.saved["generators"] = []
    for number, entry in enumerate(entries, 1):
        section = top.part(entry, f"generator {number}")
        kind = section.choice("type", tuple(KINDS))
        name = section.raw("name", kind)
        if not (isinstance(name, str) and name.isprintable() and _NAME.fullmatch(name)):
            raise section.error(
                f"name is {shown(name)}; give up to 60 characters, without any of : = < > , # and "
                "with no space at either end"
            )
        if name in generators:
            raise section.error(f"the name {name!r} is taken; give each generator its own name")
        section.place += f" ({name})"
        generators[name] = KINDS[kind](name, section)
        top.saved["generators"].append(section.saved)
    return tuple(generators.values())


def _source(path: Path, document: Mapping[str, Any], generators: tuple[Generator, ...]) -> Source:
    order = ", ".join(generator.name for generator in generators)
    digest = hashlib.sha256(json.dumps(document).encode()).hexdigest()
    return Source("mix", path.name, f"{path.name}: {order}", digest)


_WEIGHTS = {
    "cost": Field("weight_cost", 1, "", "weight of heat_cost in weighted_sum"),
    "co2": Field("weight_co2", 0, "", "weight of 1000 co2_t_per_mwh in weighted_sum"),
    "primary": Field("weight_primary", 0, "", "weight of 100 primary_energy_factor in it"),
}
_PENALTY = Field("unmet_penalty", 1e6, "", "weight of unmet_share in weighted_sum")
_COUNT = Domain(0.0, integer=True)
_RESTARTS = 5  # as on the command line


@dataclass(frozen=True)
class Optimisation:
    """The `optimisation` block of a mix: weights, bounds and the settings of a search."""

    fields: dict[Field, float]
    has_weights: bool
    bounds: dict[str, tuple[float, float]]
    restarts: int
    seed: int


def read_optimisation(section: MixSection, inputs: Mapping[str, Field]) -> Optimisation:
    """Read the block; `inputs` are those that it may give bounds for."""
    weights = _weights(section)
    section.number(_PENALTY)
    bounds = _bounds(section.child("bounds"), inputs)
    restarts = int(section.setting("restarts", _COUNT, _RESTARTS) or 0)
    seed = int(section.setting("seed", _COUNT, 0) or 0)
    section.close()
    defaults = {field: float(field.default or 0) for field in _WEIGHTS.values()}
    return Optimisation(defaults | weights | section.fields, bool(weights), bounds, restarts, seed)


def _weights(section: MixSection) -> dict[Field, float]:
    given = section.raw("weights")
    if given is None:
        return {}
    if isinstance(given, list):
        if len(given) != len(_WEIGHTS):
            raise section.error(f"weights is {shown(given)}; give three: {', '.join(_WEIGHTS)}")
        given = dict(zip(_WEIGHTS, given, strict=True))
    part = section.part(given, "weights")
    weights = {f: part.setting(key, f.domain, f.default) or 0.0 for key, f in _WEIGHTS.items()}
    part.close()
    section.saved["weights"] = part.saved
    if not any(weights.values()):
        raise part.error("all are 0; make at least one positive")
    return weights


def _bounds(section: MixSection, inputs: Mapping[str, Field]) -> dict[str, tuple[float, float]]:
    bounds = {}
    for name in section.content:
        if name not in inputs:
            raise section.error(unknown_name("input", name, inputs))
        pair = section.raw(name)
        if not (isinstance(pair, list) and len(pair) == 2):
            raise section.error(f"{name} is {shown(pair)}; write [lower, upper]")
        lower, upper = (section.checked(f"a bound of {name}", x, inputs[name].domain) for x in pair)
        if lower >= upper:
            raise section.error(f"{name} is {shown(pair)}; make the upper bound the larger")
        bounds[name] = lower, upper
    return bounds
