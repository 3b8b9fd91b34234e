"""Any table of values: finding its rows and headings. All formats build on this."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

from robustdesign.errors import InputError
from robustdesign.tables import Line, Table, is_number
from robustdesign.timeseries.columns import DataColumn, RawSeries, is_blank
from robustdesign.timeseries.formats.time_columns import with_times
from robustdesign.timeseries.series import Position
from robustdesign.timeseries.time.clocks import HOUR_S, Clock
from robustdesign.timeseries.time.stamps import (
    is_date,
    is_time_of_day,
)
from robustdesign.timeseries.units import parse_unit

MAX_ROWS = 1_100_000  # two years of minutes, or thirty of quarter-hours
_SHORTEST_BODY = 24  # rows; longer than any table of metadata, such as PVGIS's twelve months
_LONGEST_PREAMBLE = 1000


@dataclass(frozen=True)
class DataTable:
    """Rows of values under their headings, and the cells of the lines above."""

    preamble: list[list[str]]
    headings: list[str]
    rows: list[Line]
    delimiter: str = ","

    def cells(self, index: int) -> list[str]:
        """Return a column; a row that ends early has empty cells."""
        try:
            return [*map(itemgetter(index), map(itemgetter(1), self.rows))]
        except IndexError:
            return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    @property
    def lines(self) -> list[int]:
        """The line of the file for each row."""
        return [row.number for row in self.rows]


def find_data_table(table: Table) -> DataTable:
    """Take the first long run of rows with dates or numbers, and what follows it, as the values."""
    start = _first_row_of_values(table.rows)
    above, rows = table.rows[:start], table.rows[start:]
    worded = [line for line in table.comments if "".join(line.cells).strip("#/ ")]
    commented = replace(table, comments=worded).commented_header(rows[0].number)
    if commented and len(commented.cells) == len(rows[0].cells):
        is_prose = above and _width(above[-1].cells) < _width(rows[0].cells)
        if not above or (is_prose and above[-1].number < commented.number):
            above = [*above, commented]
    headings, n_rows = _headings(above, _width(rows[0].cells))
    preamble = sorted(above[: len(above) - n_rows] + table.comments)
    rows = [row for row in _without_footer(rows) if row.cells != headings]
    headings = _complete_headings(headings, rows, table.delimiter)
    return _unpivot_days(
        DataTable([row.cells for row in preamble], headings, rows, table.delimiter)
    )


def _unpivot_days(data: DataTable) -> DataTable:
    """Turn a row for each day, under headings that are times of day, into a row for each step."""
    times = [index for index, heading in enumerate(data.headings) if is_time_of_day(heading)]
    if len(times) < 24:
        return data
    if len(times) * len(data.rows) > MAX_ROWS:
        raise InputError(f"the table has more than {MAX_ROWS} steps; keep only the year needed")
    # Text may tell registers or units apart; other numbers are the day's totals.
    kept = [
        index
        for index, cell in enumerate(data.rows[0].cells[: len(data.headings)])
        if index not in times and (is_date(cell) or not is_number(cell))
    ]
    rows = []
    for number, cells in data.rows:
        padded = cells + [""] * len(data.headings)
        day = [padded[index] for index in kept]
        rows += [Line(number, [*day, data.headings[index], padded[index]]) for index in times]
    headings = [*(data.headings[index] for index in kept), "time", "value"]
    return replace(data, headings=headings, rows=rows)


def _has_values(cells: Sequence[str]) -> bool:
    if list(cells) in (["", "0"], ["", "0", "1"]):  # what pandas writes above unnamed columns
        return False
    if all(map(is_blank, cells)) and "-" not in cells:  # a dash is also a unit
        return True
    is_metadata = any(cell.endswith(":") for cell in cells)
    return any(is_number(cell) or is_date(cell) for cell in cells) and not is_metadata


def _first_row_of_values(rows: list[Line]) -> int:
    run_start = 0
    for index, row in enumerate(rows[:_LONGEST_PREAMBLE]):
        if not _has_values(row.cells) and not (run_start < index and all(map(is_blank, row.cells))):
            run_start = index + 1
        elif index - run_start >= _SHORTEST_BODY or index == len(rows) - 1:
            return _past_numbered_headings(rows, run_start, row.cells)
    raise InputError(
        "found no table of values; give a year of rows under a line of column names, "
        "or a weather file in one of the formats that the manual lists"
    )


def _past_numbered_headings(rows: list[Line], start: int, sample: list[str]) -> int:
    """Pass over rows that hold a number, but begin with words where a sample row does not."""
    is_headed = start > 0 and _width(rows[start - 1].cells) >= _width(sample)
    if not is_headed and (is_number(sample[0]) or is_date(sample[0])):
        while not any(fits(rows[start].cells[0]) for fits in (is_number, is_date, is_blank)):
            start += 1
    return start


def _headings(above: list[Line], width: int) -> tuple[list[str], int]:
    """Return the headings, joined with a row of units below them, and how many rows they take."""
    if not above:
        return [], 0
    last = above[-1].cells
    units = [cell.strip("[]() ") for cell in last]
    is_unit = [
        bool(parse_unit(unit)) or len(unit) < 2 or cell[0] in "[("
        for unit, cell in zip(units, last, strict=True)
        if cell
    ]
    names = above[-2].cells if len(above) > 1 else []
    is_named = _width(names) >= width and not any(map(is_number, names))
    if is_named and 2 * sum(is_unit) >= len(is_unit):
        units += [""] * len(names)
        return [n if is_blank(u) else f"{n} [{u}]" for n, u in zip(names, units, strict=False)], 2
    return last, 1


def _without_footer(rows: list[Line]) -> list[Line]:
    """Drop a legend, and rows such as totals that lack the date or number that the others have."""
    first = list(enumerate(rows[0].cells))
    dates = [index for index, cell in first if is_date(cell) and not is_number(cell)]
    key = (dates or [index for index, cell in first if is_number(cell)] or [0])[0]

    def fits(cell: str) -> bool:
        return is_date(cell) if dates else is_number(cell) or is_blank(cell)

    end = len(rows)
    while end > 1 and not any(map(fits, rows[end - 1].cells[key : key + 1])):
        end -= 1
    return rows[:end]


def _complete_headings(headings: list[str], rows: list[Line], delimiter: str) -> list[str]:
    """Give each column a heading, and refuse rows whose cells cannot be told apart."""
    first = rows[0].cells
    is_spaced = delimiter == " "
    if is_spaced and len(first) == len(headings) + 1 > 1 and is_time_of_day(first[1]):
        headings = [headings[0], "time", *headings[1:]]
    headings = headings or [""] * len(first)
    for number, cells in rows:
        if any(cells[len(headings) :]) or (is_spaced and len(cells) != len(headings)):
            raise InputError(
                f"line {number}: {_width(cells)} cells stand under {len(headings)} column names; "
                "name every column, and check for a stray or missing separator"
            )
    return [heading or f"column {index}" for index, heading in enumerate(headings, 1)]


def _width(cells: Sequence[str]) -> int:
    return max((index for index, cell in enumerate(cells, 1) if cell), default=0)


def parse_table(data: DataTable) -> RawSeries:
    """Separate a table's timestamps from its columns of values."""
    columns = [DataColumn.under(i + 1, name, data.cells(i)) for i, name in enumerate(data.headings)]
    return replace(with_times(columns, data.lines), delimiter=data.delimiter)


def select_fields(rows: list[Line], fields: dict[str, int], delimiter: str) -> DataTable:
    """Make a table of some fields of rows that must all be as long as the first."""
    if not rows:
        raise InputError("the file has a header but no rows of values; download it again")
    indices = list(fields.values())
    shortest, longest = max(indices) + 1, len(rows[0].cells)
    for number, cells in rows:
        if len(cells) < shortest or any(cells[longest:]):
            raise InputError(
                f"line {number}: the row has {len(cells)} fields, which this format does not "
                "allow here; the file is damaged, so download it again"
            )
    narrow = [Line(number, [cells[index] for index in indices]) for number, cells in rows]
    return DataTable([], list(fields), narrow, delimiter)


def with_station(raw: RawSeries, name: str, position: Position | None, zone_h: float) -> RawSeries:
    """Mark a series as a station's weather, stamped at the end of each step on standard time."""
    if not -12 <= zone_h <= 14:
        raise InputError(f"the header's time zone is {zone_h:g}; give hours from UTC, -12 to 14")
    clock = Clock(round(zone_h * HOUR_S))
    return replace(
        raw,
        format=name,
        kind="weather",
        position=position,
        clock=clock,
        site_clock=clock,
        label="end",
    )


def header_numbers(header: Line, cells: list[str], count: int) -> list[float]:
    """Read the cells of a header line that hold a station's position and time zone."""
    try:
        numbers = [float(cell.replace(",", ".").replace("−", "-")) for cell in cells]
    except ValueError:
        numbers = []
    if len(numbers) != count:
        raise InputError(
            f"line {header.number}: expected the position and time zone as numbers, but found "
            f"{', '.join(cells)[:80]!r}; correct the header"
        )
    return numbers


def table_from_records(preamble: list[list[str]], records: Any) -> DataTable:
    """Make a table of JSON records. A record's place in the list stands in for its line."""
    headings = list(records[0].keys())
    rows = [
        Line(number, [str(values.get(heading)) for heading in headings])
        for number, values in enumerate(records, 1)
    ]
    return DataTable(preamble, headings, rows)


def html_table(text: str, origin: str) -> Table | None:
    """Read the rows of a web page's table, which some portals hand out as an .xls file."""
    if not re.match(r"\s*<", text):
        return None
    rows = []
    for number, row in enumerate(re.split(r"(?i)<tr\b", text)[1:], 1):
        cells = (
            re.sub(r"<[^<>]*>", "", cell) for cell in re.split(r"(?i)<t[dh]\b[^<>]*>", row)[1:]
        )
        rows.append(Line(number, [html.unescape(cell).strip() for cell in cells]))
    return Table(origin, [row for row in rows if any(row.cells)], [], "")


def with_units(raw: RawSeries, units: dict[str, str]) -> RawSeries:
    """Give units, by a pattern of the name, to the columns whose heading has none."""
    columns = []
    for column in raw.columns:
        text = next((u for name, u in units.items() if re.fullmatch(name, column.name)), "")
        columns.append(replace(column, unit=column.unit or parse_unit(text)))
    return replace(raw, columns=tuple(columns))
