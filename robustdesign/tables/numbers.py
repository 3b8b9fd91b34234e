"""Numbers as people write them: with a decimal point or comma, grouped thousands, per cent."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from robustdesign.arrays import FloatArray
from robustdesign.errors import InputError
from robustdesign.tables.faults import shown

_BLANKS = frozenset({"", "-", "–", "nan", "-nan", "na", "n/a", "none", "null"})
_MARK_NAMES = {".": "point", ",": "comma"}
# Typographic minus signs and apostrophes, and the non-breaking spaces that group digits.
_TO_ASCII = str.maketrans("−–\u2019\u00a0\u202f\u2009", "--'   ")
# The full-width forms of East Asian keyboards. NFKC would also turn 10² into 102.
_TO_ASCII |= {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}
_LONGEST_NUMBER = 400  # the largest float, written out, has 309 digits


def _grammar(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<separator>[{grouping} '])\d{{3}}(?:(?P=separator)\d{{3}})*"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?\d)(?P<whole>{whole})?(?:[{mark}](?P<fraction>\d*))?(?<!,)"
        r"(?:[eEdD](?P<exponent>[+-]?\d+))?(?P<percent> ?%)?",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
# Columns made only of these characters need no look at each cell.
_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+\-\n{mark}]|,(?![0-9])") for mark in _GRAMMARS}


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, float]:
    """Return the value of a text under each decimal mark with which it is a finite number."""
    if len(text) > _LONGEST_NUMBER:
        return {}
    ascii_text = text.strip().translate(_TO_ASCII)
    found = {}
    for mark, grammar in _GRAMMARS.items():
        match = grammar.fullmatch(ascii_text)
        if match is None or (match["separator"] and match["exponent"]):
            continue
        whole = (match["whole"] or "0").replace(match["separator"] or " ", "")
        # Shifting the exponent, unlike dividing by 100, makes 7% exactly the float 0.07.
        exponent = int(match["exponent"] or 0) - (2 if match["percent"] else 0)
        value = float(f"{match['sign']}{whole}.{match['fraction'] or 0}e{exponent}")
        if math.isfinite(value):
            found[mark] = value
    return found


def is_number(text: str) -> bool:
    """Say whether a text is a finite number in some style."""
    return bool(_readings(text))


def is_blank(text: str) -> bool:
    """Say whether a cell is empty, or holds what people and programs write for "no value"."""
    return text.casefold() in _BLANKS


def is_ambiguous(text: str) -> bool:
    """Say whether a text, like 1,500, is one number with a decimal comma and another without."""
    return len(set(_readings(text).values())) > 1


@dataclass(frozen=True)
class NumberStyle:
    """How a file's numbers are read. Only those like 1,500 and 1.500 depend on it."""

    decimal: str | None = "."
    """The decimal mark, or None where the file does not tell."""
    warnings: tuple[str, ...] = ()

    def parse(self, text: str) -> float:
        """Read one finite number, or raise an InputError that says why it is none."""
        value = self._value(text)
        if not math.isnan(value):
            return value
        if is_ambiguous(text):
            small, large = sorted(_readings(text).values(), key=abs)
            raise InputError(
                f"{shown(text)} is ambiguous, since its separator may be a decimal mark "
                f"({small:g}) or group thousands ({large:g}); write it without a thousands "
                "separator, or with a fourth decimal."
            )
        if not text:
            raise InputError("the cell is empty; give a number.")
        raise InputError(
            f"{shown(text)} is not a finite number; write one like 1250.5 or 1e-3, without a unit."
        )

    def parse_all(self, texts: Sequence[str]) -> FloatArray:
        """Read a column quickly. NaN stands for each cell that `parse` would refuse."""
        mark = self.decimal
        if mark and not _NOT_PLAIN[mark].search(joined := "\n".join(texts)):
            if "," in joined or "" in texts:
                texts_read: Sequence[str] = [text.replace(",", ".") or "nan" for text in texts]
            else:
                texts_read = texts
            try:
                values = np.fromiter(map(float, texts_read), float, len(texts))
            except ValueError:
                pass  # a cell such as "-"
            else:
                return np.where(np.isfinite(values), values, np.nan)
        return np.array([self._value(text) for text in texts], dtype=float)

    def _value(self, text: str) -> float:
        readings = _readings(text)
        values = set(readings.values())
        return values.pop() if len(values) == 1 else readings.get(self.decimal or "", math.nan)


def number_style(texts: Iterable[str], delimiter: str = ",") -> NumberStyle:
    """Find the decimal mark from the cells of a file or a column; other text is passed over.

    A number that can be read in one way only, like 0,5, settles it. Failing that, the
    delimiter does, where it can.
    """
    marks: set[str] = set()
    ambiguous = []
    distinct = [text for text in dict.fromkeys(texts) if "," in text or "." in text]
    for text in distinct:
        readings = _readings(text)
        if len(readings) == 2:
            ambiguous.append(text)
        elif readings and not marks.issuperset(readings):
            marks.update(readings)
            other_mark = "," if "." in readings else "."
            if not any(other_mark in cell for cell in distinct):
                break  # nothing is left that could contradict it
    if marks:
        return NumberStyle(marks.pop() if len(marks) == 1 else None)
    return _customary_style(ambiguous, delimiter)


def _customary_style(ambiguous: list[str], delimiter: str) -> NumberStyle:
    mark = "," if delimiter == ";" else "."
    if any(mark not in text for text in ambiguous):
        return NumberStyle(None)
    if not ambiguous or delimiter not in (";", "\t"):
        return NumberStyle(mark)
    # Spreadsheets of any country write these delimiters. Round thousands end in a zero,
    # which decimals seldom do.
    if all(text.endswith("0") for text in ambiguous):
        return NumberStyle(None)
    warning = (
        f"{shown(ambiguous[0])} is read as {_readings(ambiguous[0])[mark]:g}; "
        f"if its {_MARK_NAMES[mark]} groups thousands and is no decimal mark, remove it."
    )
    return NumberStyle(mark, (warning,))


def float_or_nan(text: str) -> float:
    """Read a number in an option. NaN, for any other text, fails the caller's check of range."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def parse_position(position: Any) -> tuple[float, float]:
    """Read a latitude and a longitude, from a pair or from the text "LAT,LON"."""
    try:
        parts = position.split(",") if isinstance(position, str) else position
        latitude_deg, longitude_deg = map(float, parts)
    except (TypeError, ValueError):
        raise InputError(
            f"position is {position!r}; give latitude and longitude, such as 52.4,13.1"
        ) from None
    return latitude_deg, longitude_deg
