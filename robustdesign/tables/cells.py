"""Rows of text cells: read from delimited text or an xlsx workbook, and written as CSV.

The csv module and pandas cannot do the reading: neither keeps each row's line for messages while
it tells a decimal comma from a delimiter, and both let a stray quote swallow the rest of a file.
"""

import csv
import io
import math
import numbers
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

from robustdesign.errors import InputError
from robustdesign.tables.numbers import is_ambiguous, is_number
from robustdesign.tables.text import (
    MAX_BYTES,
    ZIP_SIGNATURE,
    FilePath,
    decode,
    is_unicode,
    read_bytes,
)

WHITESPACE = " "
ONE_COLUMN = "\n"
XLSX_MAX_ROWS = 1_048_576  # of a sheet

_DECLARED_DELIMITER = re.compile(r'"?sep=([\t;|,])"?[\t;, ]*(?=\n)', re.IGNORECASE)  # Excel's
_FILLED_LINE = re.compile(r"[^\s,;|].*")
_LONGEST_LINE = 100_000  # above a delimiter for each of Excel's 16,384 columns
# A spreadsheet takes = + - @ as the start of a formula, and we take # or // as a comment.
# An apostrophe before them keeps the cell text. A lone dash, the unit of a pure number, is safe.
_NEEDS_APOSTROPHE = re.compile(r"'*\s*(?:[=+@#]|-.|//|```)", re.DOTALL)
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # where two fit equally, the earlier wins
_SAMPLED_CHARACTERS = 10_000
_WHITESPACE_WEIGHT = 1.5  # between a row that is merely cut (1) and one cut cleanly (2)
_STRAY_DELIMITER = re.compile(r"[\t;|,]")
_UNCUT_NUMBERS = re.compile(r"\d[\t;|]-?\d")
_DECIMAL_COMMA = re.compile(r"[+-]?[\d.]+,\d+(?:[eE][+-]?\d+)?")
_QUOTED = r'"((?:[^"]++|"")*+)"'
# What a spreadsheet shows for a failed formula (#N/A, #DIV/0!, #NV) is data, not a comment.
# Backticks come along with a table that is copied out of Markdown.
_COMMENT = re.compile(r"#(?!N/?[AVD]\b|[A-Z/0]+[!?])|//|```")
_MOST_CELLS = 20_000_000  # empty ones left of a filled one included
_UNPACKED_PER_BYTE = 4  # a sheet's XML is some times longer than the same table as CSV


class Line(NamedTuple):
    """A row: the line of the file on which it starts, and its trimmed cells."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The rows of a file. Blank ones are left out, and rows may differ in length."""

    origin: str
    rows: list[Line]
    comments: list[Line]
    delimiter: str
    r"""One character: " " for runs of white space, "\n" for one column. Empty for a workbook."""
    warnings: tuple[str, ...] = ()
    encoding_guessed: bool = False
    """Whether letters beyond ASCII were taken as Windows-1252 for want of anything better."""

    def commented_header(self, before_line: int) -> Line | None:
        """Return the last comment above a line without its mark: numpy writes headers so."""
        above = [comment for comment in self.comments if comment.number < before_line]
        if not above:
            return None
        number, (first, *others) = above[-1]
        first = first.lstrip("#/ ")
        return Line(number, [first, *others] if first or self.delimiter != " " else others)


def read_cells(
    path: FilePath,
    *,
    max_bytes: int = MAX_BYTES,
    max_lines: int | None = None,
    score: Callable[[Table], int] | None = None,
) -> Table:
    """Read delimited text or an xlsx workbook, told apart by content.

    A caller that knows what it is looking for may `score` the readings under each delimiter, or
    the sheets; the best is taken. Otherwise it is the cleanest cut, or the first sheet.
    With `max_lines`, text with more filled lines, or a huge one, is refused before it is cut.
    """
    origin = str(path)
    data = read_bytes(path, max_bytes)
    if data.startswith(ZIP_SIGNATURE):
        return best_sheet(data, origin, max_bytes, score)
    text = decode(data, origin)
    if max_lines is not None:
        _check_lines(text, origin, max_lines)
    table = _best_reading(text, origin, score)
    return replace(table, encoding_guessed=not is_unicode(data))


def split_cells(text: str, origin: str, *, delimiter: str | None = None) -> Table:
    """Cut text from `read_text` into cells."""
    if declared := _DECLARED_DELIMITER.match(text):
        text, delimiter = text[declared.end() :], declared[1]
    delimiter = delimiter or _find_delimiter(text)
    rows = _split_rows(text, delimiter)
    return _table(origin, rows, delimiter, unescape="'" in text)


def best_sheet(
    data: bytes, origin: str, max_bytes: int, score: Callable[[Table], int] | None
) -> Table:
    """Read the first sheet of a workbook that has a score, or else its first."""
    sheets = _read_sheets(data, origin, max_bytes)
    if not sheets:
        raise InputError(f"{origin}: the workbook is empty; put the table on its first sheet.")
    tables = {title: _table(origin, rows, "") for title, rows in sheets.items()}
    title = next((title for title in tables if score and score(tables[title])), next(iter(tables)))
    if len(tables) == 1:
        return tables[title]
    warning = (
        f"{origin}: only sheet {title!r} of {len(tables)} is read; "
        "if another is meant, move it to the front."
    )
    return replace(tables[title], warnings=(warning,))


def csv_text(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """Write a table with commas, at full precision. None and NaN become empty cells."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)
    return stream.getvalue()


def is_comment(text: str) -> bool:
    """Say whether a trimmed line, or the first cell of a row, opens a comment."""
    return _COMMENT.match(text) is not None


def _check_lines(text: str, origin: str, max_lines: int) -> None:
    n_lines = len(_FILLED_LINE.findall(text))
    if n_lines > max_lines:
        excess = f"{n_lines} filled lines, more than the limit of {max_lines}"
    elif max(map(len, text.split("\n"))) > _LONGEST_LINE:
        excess = f"a line longer than the limit of {_LONGEST_LINE} characters"
    else:
        return
    raise InputError(f"{origin} has {excess}; check that it is the right file.")


def _table(
    origin: str, rows: Iterable[tuple[int, list[str]]], delimiter: str, *, unescape: bool = True
) -> Table:
    table = Table(origin, [], [], delimiter)
    for number, cells in rows:
        if any(cells):
            target = table.comments if is_comment(cells[0]) else table.rows
            target.append(Line(number, list(map(_unescaped, cells)) if unescape else cells))
    return table


def _best_reading(text: str, origin: str, score: Callable[[Table], int] | None) -> Table:
    table = split_cells(text, origin)
    if score is None:
        return table
    others = (
        split_cells(text, origin, delimiter=mark)
        for mark in _DELIMITERS
        if mark != table.delimiter and mark in text
    )
    return max((table, *others), key=score)


def _unescaped(cell: str) -> str:
    """Take off the apostrophe that `csv_text` puts before text that looks like a formula."""
    return cell[1:] if cell.startswith("'") and _NEEDS_APOSTROPHE.match(cell) else cell


def _csv_cell(value: object) -> str:
    if type(value) is float:  # far quicker than asking the abstract classes
        return repr(value).removesuffix(".0") if not math.isnan(value) else ""
    if value is None:
        return ""
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return _csv_cell(float(value))
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _NEEDS_APOSTROPHE.match(text) else text


def _split_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the trimmed cells of each row."""
    separator = None if delimiter == WHITESPACE else delimiter
    number, start = 1, 0
    while start < len(text):
        if (end := text.find("\n", start)) < 0:
            end = len(text)
        line = text[start:end]
        if '"' in line:
            # A quote in a comment must not reach into the lines below.
            limit = end if is_comment(line.lstrip()) else len(text)
            cells, end = _quoted_row(text, start, limit, delimiter)
            yield number, cells
            number += text.count("\n", start, end)
        else:
            yield number, [cell.strip() for cell in line.split(separator)]
        number, start = number + 1, end + 1


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    """Match a cell and what ends it. A quote that does not enclose the cell is plain text."""
    if delimiter == WHITESPACE:
        return re.compile(rf"[^\S\n]*+(?:{_QUOTED}|(\S*+))(?:([^\S\n]++)|(?=\n)|\Z)")
    mark = re.escape(delimiter)
    padding = rf"[^\S\n{mark}]*+"
    return re.compile(rf"{padding}(?:{_QUOTED}{padding}|([^{mark}\n]*+))(?:(?=\n)|\Z|({mark}))")


def _quoted_row(text: str, start: int, limit: int, delimiter: str) -> tuple[list[str], int]:
    cells = []
    end = start
    for match in _cell_pattern(delimiter).finditer(text, start, limit):
        quoted, bare, more = match.groups()
        cells.append((bare if quoted is None else quoted.replace('""', '"')).strip())
        end = match.end()
        if not more:
            break
    return cells, end


def _find_delimiter(text: str) -> str:
    """Return the delimiter that cuts most rows cleanly, judged on the start and the middle."""
    lines = text[:_SAMPLED_CHARACTERS].split("\n")
    if len(text) > _SAMPLED_CHARACTERS:
        middle = max(len(text) // 2, _SAMPLED_CHARACTERS)
        lines = lines[:-1] + text[middle : middle + _SAMPLED_CHARACTERS].split("\n")[1:-1] or lines
    lines = [line for line in lines if line.strip() and not is_comment(line.lstrip())]
    if _is_one_column([line.strip() for line in lines]):
        return ONE_COLUMN
    sample = "\n".join(lines)
    present = [mark for mark in _DELIMITERS if mark in sample]
    return max(present, key=lambda mark: _cleanness(sample, mark), default=ONE_COLUMN)


def _cleanness(sample: str, delimiter: str) -> float:
    """Count the rows that are cut, and once more those whose first cells look whole."""
    rows = [cells for _, cells in _split_rows(sample, delimiter) if len(cells) > 1]
    rows = [cells for cells in rows if not cells[0].startswith('"')]  # cut inside quotes
    if delimiter != WHITESPACE:
        return len(rows) + sum(
            all(_is_whole(cell, delimiter) for cell in cells[:2])  # later ones may be prose
            and not any(map(_UNCUT_NUMBERS.search, cells))
            for cells in rows
        )
    # Blanks also cut titles and time stamps, so they have to win clearly.
    return _WHITESPACE_WEIGHT * sum(
        any(map(is_number, cells)) and all(_is_whole(cell, delimiter) for cell in cells)
        for cells in rows
    )


def _is_whole(cell: str, delimiter: str) -> bool:
    if _are_numbers(cell):  # "5 200" is what a comma cuts out of "1,5 200,5"
        return delimiter != "," and is_number(cell)
    return not _STRAY_DELIMITER.search(cell) or is_number(cell)


def _are_numbers(text: str) -> bool:
    words = text.split()
    return len(words) > 1 and all(map(is_number, words))


def _is_one_column(lines: list[str]) -> bool:
    """Recognise a list of numbers. Only under a one-cell heading is 1,5 one number, not two."""
    first = next((i for i, line in enumerate(lines) if is_number(line.strip('"'))), None)
    if first is None:
        return False
    headed = first > 0 and not _STRAY_DELIMITER.search(lines[first - 1])
    for line in lines[first:]:
        if '"' in line[1:-1] or ("," in line and line[0] != '"' and not headed):
            return False
        if _are_numbers(line):
            return False
        if _STRAY_DELIMITER.search(line) and not _DECIMAL_COMMA.fullmatch(line.strip('"')):
            return False
    return sum(is_number(line.strip('"')) for line in lines) * 2 >= len(lines) - first


def _read_sheets(data: bytes, origin: str, max_bytes: int) -> dict[str, list[Line]]:
    """Read the visible sheets that hold something, by title."""
    try:
        _check_archive(data, origin, max_bytes * _UNPACKED_PER_BYTE)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles that it does not keep
            return _sheets(data, origin)
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have many kinds
        raise InputError(
            f"{origin} cannot be read as an xlsx workbook ({type(error).__name__}); "
            "save it again as .xlsx or CSV."
        ) from error


def _check_archive(data: bytes, origin: str, max_unpacked_bytes: int) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise InputError(
            f"{origin} is a zip archive, not an xlsx workbook; save the table as .xlsx or CSV."
        )
    if sum(member.file_size for member in members) > max_unpacked_bytes:
        raise InputError(
            f"{origin} unpacks to more than the limit of {max_unpacked_bytes / 1e6:g} MB; "
            "save the one sheet that is needed as CSV."
        )


def _sheets(data: bytes, origin: str) -> dict[str, list[Line]]:
    from openpyxl import load_workbook

    # Seen by its values alone, a formula that was never calculated looks like an empty cell.
    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
        for data_only in (True, False)
    )
    sheets = {
        sheet.title: _sheet_rows(sheet, formulas[sheet.title], origin)
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
    }
    return {title: rows for title, rows in sheets.items() if rows}


def _sheet_rows(values: Any, formulas: Any, origin: str) -> list[Line]:
    values.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    formulas.reset_dimensions()
    formula_rows = enumerate(formulas.iter_rows(values_only=True), start=1)
    rows = []
    n_cells = 0
    for number, cells in enumerate(values.iter_rows(), start=1):
        n_cells += len(cells)
        if number > XLSX_MAX_ROWS or n_cells > _MOST_CELLS:
            raise InputError(f"{origin}: sheet {values.title!r} is too large; save it as CSV.")
        texts = [_cell_text(cell) for cell in cells]
        if any(cell.value is None and cell.data_type == "n" for cell in cells):
            typed = next(row for position, row in formula_rows if position == number)
            for i, (cell, formula) in enumerate(zip(cells, typed, strict=True)):
                if not texts[i] and cell.data_type == "n" and formula is not None:
                    texts[i] = f"(formula never calculated) {formula}"
        if any(texts):
            rows.append(Line(number, texts))
    return rows


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    text, suffix = repr(value), ""
    if cell.number_format.endswith("%") and not cell.number_format.endswith("\\%"):
        text, suffix = format(Decimal(text).scaleb(2), "f"), "%"
    # A fourth decimal keeps 1.414 from being taken for 1414.
    return f"{text}0{suffix}" if is_ambiguous(text) else f"{text}{suffix}"
