"""The interface of a generator, and the hot water store that several kinds may have."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar, TypeVar

from robustdesign.arrays import Batch, FloatArray, Row
from robustdesign.models import Output, Series

from .economics import Account
from .network import Network
from .schema import Field, MixSection, celsius
from .site import HeatSite

_Value = TypeVar("_Value")

SIZE = Output("size_kw", "kW", "heat output for which it is bought")
_SERIES = (
    Series("heat_kw", "kW", "heat delivered"),
    Series("generated_kw", "kW", "heat generated"),
)


class Generator(ABC):
    """One entry of a mix. In its methods `x` holds its own inputs, without its name in front."""

    ordered: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Pairs of inputs of which the first must stay below the second."""
    prepared_from: ClassVar[tuple[str, ...]] = ()
    """The inputs of what it has the network `prepare`; rows that agree in them share that."""
    extra_outputs: ClassVar[tuple[Output, ...]] = ()
    extra_series: ClassVar[tuple[Series, ...]] = ()

    def __init__(self, name: str, section: MixSection) -> None:
        self.name = name
        self.read(section)
        section.close()
        self.fields = section.fields
        self._names = {field.key: f"{name}.{field.key}" for field in self.fields}
        self.series = (*_SERIES, *self.extra_series)

    @abstractmethod
    def read(self, section: MixSection) -> None:
        """Ask its entry in the mix for every key that this kind has."""

    @abstractmethod
    def dispatch(self, x: Batch, network: Network) -> Batch:
        """Run the year, take its heat off the network's residual load, and return totals.

        They include the `METERED` ones and those named like its `extra_outputs`.
        """

    @abstractmethod
    def account(self, x: Batch, totals: Batch) -> Account:
        """Say what it buys, uses and sells, given those totals."""

    def prepare(self, site: HeatSite) -> tuple[str, ...]:
        """Check that it can work at this site, and return warnings."""
        return ()

    def review(self, lowest: Row, highest: Row) -> Iterator[str]:
        """Warn of inputs that may not do what the user expects, given their nominal ranges."""
        return iter(())

    def derived_series(self, x: Batch, traced: Batch) -> dict[str, FloatArray]:
        """Return those of its `extra_series` that its kernel does not trace."""
        return {}

    def own(self, batch: Mapping[str, _Value]) -> dict[str, _Value]:
        """Pick its inputs out of those of the whole mix."""
        return {key: batch[name] for key, name in self._names.items() if name in batch}

    def stale_price(
        self, x: Row, key: str, chosen: str, usual: Mapping[str, float]
    ) -> Iterator[str]:
        """Warn of another variant's price, which stays in a saved mix if the variant changes."""
        for other, price in usual.items():
            if other != chosen and x[key] == price:
                yield (
                    f"{self.name}.{key} is {price:g}, the default for {other}, but {self.name} is "
                    f"{chosen}; remove the key from the mix to get its default, {usual[chosen]:g}."
                )


STORE_ORDER = ("store_cold_c", "store_hot_c")
STORE_SERIES = Series("store_kwh", "kWh", "heat in its store at the end of the hour", stock=True)
_WATER_C = celsius(0, 200)


def store_fields(most_m3: float) -> tuple[Field, ...]:
    """Make the inputs of a store whose volume a search may take up to `most_m3`."""
    return (
        Field(
            "store_volume_m3", 0, "m3", "volume of the store", physical=True, bounds=(0, most_m3)
        ),
        Field("store_hot_c", 90, "°C", "temperature of the full store", _WATER_C, physical=True),
        Field("store_cold_c", 60, "°C", "temperature of the empty store", _WATER_C, physical=True),
        Field("store_capex_per_m3", 750, "EUR/m3", "price of the store"),
    )


def store_capacity_kwh(x: Batch, kwh_per_m3_k: float) -> FloatArray:
    return x["store_volume_m3"] * kwh_per_m3_k * (x["store_hot_c"] - x["store_cold_c"])


def store_investment(x: Batch) -> FloatArray:
    return x["store_volume_m3"] * x["store_capex_per_m3"]
