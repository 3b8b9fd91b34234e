"""The network's residual load, which each generator in turn reduces, and its meters.

Every kernel runs on lanes, and its first data are `residuals_kw`: see `Network`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from robustdesign.arrays import FloatArray, IntArray
from robustdesign.kernels import RowBlock, inlined, kernel
from robustdesign.kernels.batch import in_lanes
from robustdesign.kernels.lanes import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    broadcast,
    load,
    maximum,
    minimum,
    store,
    where,
)

from .site import HeatSite

METERED = ("heat_kwh", "generated_kwh", "operating_hours", "starts")
TRACED = ("heat_kw", "generated_kw", "electricity_in_kw", "store_kwh")
Meter: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
"""The `METERED` values so far, and the last hour's output."""
Prepared: TypeAlias = tuple[FloatArray, IntArray]
"""Series of shape (n, hours, WIDTH), and which of them serves each group of lanes."""

_NEGLIGIBLE_KW = 1e-9  # round-off, which must not count as an hour of unmet demand


@dataclass(frozen=True)
class Network:
    """The networks of a block of rows, while their generators are dispatched."""

    site: HeatSite
    block: RowBlock
    residual_kw: FloatArray
    """The load not yet met, of shape (groups, hours, WIDTH); a generator takes its heat off."""
    scratch: FloatArray
    """Of the same shape, for what `prepare` makes."""

    def run(
        self,
        year: Callable[..., None],
        columns: Sequence[FloatArray],
        *data: object,
        totals: Sequence[str] = (),
    ) -> dict[str, FloatArray]:
        """Run a kernel on the residual load, and return the totals that it stores, by name."""
        data = (self.residual_kw, *data)
        return self.block.run(year, columns, *data, totals=totals, series=TRACED, lanes=True)

    def prepare(
        self,
        fill: Callable[..., None],
        columns: Sequence[FloatArray],
        *data: object,
        totals: Sequence[str] = (),
    ) -> tuple[Prepared, dict[str, FloatArray]]:
        """Run a kernel that fills the scratch, once for groups of lanes that have equal columns.

        Returns the series, which hold until the next call, and the totals.
        """
        rows = np.arange(self.block.n_rows)
        table = np.array(columns)[:, in_lanes(len(rows))]
        is_new = np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=(0, 2)))
        distinct = table[:, is_new].reshape(len(columns), -1)
        found = RowBlock({"first": distinct[0]}).run(
            fill, list(distinct), self.scratch, *data, totals=totals, lanes=True
        )
        places = np.cumsum(is_new) - 1
        of_row = places[rows // WIDTH] * WIDTH + rows % WIDTH
        return (self.scratch, places), {name: found[name][of_row] for name in totals}

    def start(self) -> None:
        """Make the residual load the whole demand."""
        scale = self.site.load_scale(self.block.x["annual_heat_mwh"])
        self.run(_start, [scale], self.site.load_kw)

    def residual_totals(self) -> dict[str, FloatArray]:
        """Sum up the residual load: its `kwh`, the `hours` with any, and its `peak_kw`."""
        return self.run(_sum_residual, [], totals=("kwh", "hours", "peak_kw"))


@inlined
def hours_to_run(residual_kw: FloatArray, is_built: Mask) -> int:
    """Spare a generator its year if no lane has it, as many designs of a front do not."""
    return len(residual_kw) if any_lane(is_built) else 0


@inlined
def new_meter() -> Meter:
    """Start counting as if the plant had been running, so that the first hour is no start."""
    zero = broadcast(0.0)
    return zero, zero, zero, zero, broadcast(1.0)


@inlined
def add_to_meter(meter: Meter, generated_kw: Lanes, heat_kw: Lanes) -> Meter:
    """Add an hour to the `METERED` values."""
    heat_kwh, generated_kwh, hours, starts, last_kw = meter
    running = where(generated_kw > 0.0, 1.0, 0.0)
    starts = starts + where(last_kw > 0.0, 0.0, running)
    return heat_kwh + heat_kw, generated_kwh + generated_kw, hours + running, starts, generated_kw


@inlined
def modulate(residual_kw: Lanes, limit_kw: Lanes, min_load: Lanes) -> Lanes:
    """Follow the load up to the limit, and stop below the lowest part load."""
    return where(min_load * limit_kw <= residual_kw, minimum(residual_kw, limit_kw), 0.0)


@kernel()
def _start(
    tables: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    residuals_kw: FloatArray,
    load_kw: FloatArray,
) -> None:
    for group in range(len(tables)):
        residual_kw, table = residuals_kw[group], tables[group]
        scale = load(table, 0)
        for hour in range(len(residual_kw)):
            store(residual_kw, hour, (scale * load_kw[hour],))


@kernel()
def _sum_residual(
    tables: FloatArray,
    totals: FloatArray,
    trace: FloatArray,
    residuals_kw: FloatArray,
) -> None:
    for group in range(len(tables)):
        residual_kw = residuals_kw[group]
        kwh = hours = peak_kw = broadcast(0.0)
        for hour in range(len(residual_kw)):
            kw = load(residual_kw, hour)
            kwh = kwh + kw
            hours = hours + where(kw > _NEGLIGIBLE_KW, 1.0, 0.0)
            peak_kw = maximum(peak_kw, kw)
        store(totals, group, (kwh, hours, peak_kw))
