"""Read numbers as people type them, and refuse those that could mean two things."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from .formats._document import LARGEST_FRACTION, Cell, Percent

_OTHER_MARK = {".": ",", ",": "."}
_PATTERNS = {  # by decimal mark; the other mark, a space or an apostrophe may group thousands
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+)([{mark}]\d*)?"
        r"([eE][-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
# Not Unicode's own normalisation, which would turn a raised 2 after 10 into 102.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2212\u2013\u00a0\u202f\u2009", "--   "
)
_SAYS_PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)
_CURRENCY = re.compile("[$\u20ac\u00a3\u00a5\u20b9\u20a9]")
_DIGITS_THAT_SURVIVE = range(9, 16)  # a spreadsheet saves CSV with the digits that it shows
_DECIMALS_THAT_SURVIVE = 9  # in the format General
_SCIENTIFIC = re.compile(r"\s*-?\d[.,](\d{2,})E([-+]\d\d)\s*")  # as spreadsheets write it
_PERCENTAGE = re.compile(r"\s*-?\d+[.,]\d\d ?%\s*")  # likewise


def readings(text: str) -> dict[str, float]:
    """Return what the text means with each decimal mark that makes it a number."""
    text = text.translate(_TO_ASCII).strip().removeprefix("'")
    return {
        mark: float(re.sub(f"[{_OTHER_MARK[mark]} '\u2019]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_same_number(shown: float, held: float) -> bool:
    """Say whether ``shown`` is ``held``, but for digits lost on the way through a spreadsheet."""
    if shown == held or held.is_integer() or not math.isclose(shown, held, rel_tol=1e-8):
        return shown == held
    return math.isclose(shown, held, rel_tol=1e-12) or any(
        shown == float(f"{held:.{digits}g}") for digits in _DIGITS_THAT_SURVIVE
    )


def unrounded(text: str, shown: float, earlier: Iterable[float]) -> float:
    """Return the first ``earlier`` number that a spreadsheet saves as this text, or ``shown``."""
    if found := _SCIENTIFIC.fullmatch(text):
        last_digit = 10.0 ** (int(found[2]) - len(found[1]))
    elif _PERCENTAGE.fullmatch(text):
        last_digit = 0.01
    else:
        last_digit = 10.0**-_DECIMALS_THAT_SURVIVE if abs(shown) >= 1e-4 else 0
    return next((one for one in earlier if abs(one - shown) <= 0.500001 * last_digit), shown)


class Notation:
    """The decimal marks that some cells leave in no doubt: 12,5 does, and 1,250 does not."""

    def __init__(self, texts: Iterable[str]) -> None:
        self.marks: Counter[str] = Counter()
        self.groups_thousands = False
        for text in texts:
            if len(found := readings(text)) == 1:
                (mark,) = found
                self.marks[mark] += 1
                self.groups_thousands |= _OTHER_MARK[mark] in text


class NumberReader:
    """Reads one column. ``size`` is how large its values are known to be, or 0."""

    def __init__(self, heading: str, cells: Sequence[Cell], size: float) -> None:
        self._in_percent = bool(_SAYS_PERCENT.search(heading))
        texts = [cell for cell in cells if isinstance(cell, str)]
        self._unit = "%" if self._in_percent else _unit(heading, texts)
        self.notation = Notation(map(self._less_unit, texts))
        self._size = max([size, *(abs(cell) for cell in cells if isinstance(cell, int | float))])
        self.takes_fractions = not self._in_percent and self._size <= LARGEST_FRACTION

    def has_percent_sign(self, cell: Cell) -> bool:
        return self._in_percent and (isinstance(cell, Percent) or "%" in str(cell))

    def read(self, cell: Cell, held: float | None, marks_elsewhere: Iterable[str]) -> float:
        """``held``, the study's value for this cell, settles a doubt if it is one reading."""
        if isinstance(cell, Percent):
            return self._read_percent(cell, held)
        if isinstance(cell, int | float):
            return float(cell)
        if not isinstance(cell, str):
            raise ValueError("is a date or time, not a number. Set the cell's format to General")
        text = cell.strip()
        if not (found := readings(self._less_unit(text))):
            raise ValueError(_why_not_a_number(text))
        if len(set(found.values())) == 1:
            return found.popitem()[1]
        if held is not None and held in found.values():
            return held
        mark = "," if "," in text.translate(_TO_ASCII) else "."
        known = set(self.notation.marks or marks_elsewhere)
        if known == {mark}:
            return found[mark]
        if known == {_OTHER_MARK[mark]} and self.notation.groups_thousands:
            return found[_OTHER_MARK[mark]]
        raise ValueError(
            f"could mean {found[mark]:g} or {found[_OTHER_MARK[mark]]:g}. Write it with a fourth "
            "decimal, or without the thousands separator"
        )

    def _less_unit(self, text: str) -> str:
        return text.strip().removesuffix(self._unit).removeprefix(self._unit)

    def _read_percent(self, cell: Percent, held: float | None) -> float:
        hundredfold = float(f"{100 * cell.fraction:.15g}")
        if held is not None and held == cell.fraction:
            return held
        if self._in_percent:
            return hundredfold
        if self.takes_fractions:
            return float(cell.fraction)
        raise ValueError(
            f"could mean {hundredfold:g} or {cell.fraction:g}, among values as large as "
            f"{self._size:g}. Write a plain number, or add (%) to the column's heading"
        )


def _unit(heading: str, texts: list[str]) -> str:
    """Return what may stand beside a number: the heading's unit, or the column's one currency."""
    if bracketed := re.search(r"[(\[]([^\d(\[][^(\[]*)[)\]]\s*$", heading):
        return bracketed[1].strip()
    currencies = set(_CURRENCY.findall("".join(texts)))
    return currencies.pop() if len(currencies) == 1 else ""


def _why_not_a_number(text: str) -> str:
    if text.endswith("%") and (found := readings(text.removesuffix("%"))):
        number = min(found.values())
        return (
            f"could mean {number:g} or {number / 100:g}. Write a plain number, or add (%) to the "
            "column's heading"
        )
    if text.startswith(("<", ">", "\u2264", "\u2265")):
        return "is a limit, not a number. Write the value to use, such as the limit itself"
    if text.startswith("="):
        return "is a formula without its result. Open and save the sheet in a spreadsheet program"
    if text.startswith("#"):
        return 'is a formula\'s error. Mend it, or blank it with IFERROR(..., "")'
    return "is not a number" + (
        ". A unit belongs in the heading, in brackets" if readings(text.split()[0]) else ""
    )
