"""Write choices so that they read back, even after a spreadsheet made a date or number of them."""

import datetime
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property

from ..._utils._frames import is_blank
from ..space._labels import brief
from ._numbers import readings
from .formats._document import Cell, Percent, Value, is_empty, number_text

_MONTHS = "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
_MONTH_NUMBERS = {
    name: number for number, names in enumerate(_MONTHS.split(), 1) for name in names.split("|")
}
_TRUTHS = dict.fromkeys(["true", "yes", "y", "wahr", "vrai", "verdadero"], True) | dict.fromkeys(
    ["false", "no", "n", "falsch", "faux", "falso"], False
)


class ChoiceTexts:
    """Each choice goes by a text of its own, which is what ``read`` returns."""

    def __init__(self, labels: Sequence[object]) -> None:
        counts = Counter(map(str, labels))
        self.texts = [
            str(label) if counts[str(label)] == 1 and str(label).strip() else repr(label)
            for label in labels
        ]
        self.labels = dict(zip(self.texts, labels, strict=True))

    @cached_property
    def _by_key(self) -> dict[Hashable, list[str]]:
        """Index the other ways to write each choice, once a cell needs them."""
        by_key = defaultdict(list)
        for text, label in self.labels.items():
            keys = {("trimmed", _trimmed(text)), ("folded", _folded(text))}
            for key in keys | set(_what_a_choice_may_become(text, label)):
                by_key[key].append(text)
        return by_key

    def written(self, text: str) -> Value:
        label = self.labels[text]
        return label if isinstance(label, int | float) and not is_blank(label) else text

    def read(self, cell: Cell, held: str | None, has_types: bool) -> str | None:
        """Return None for an empty cell. ``held`` is the study's choice for this cell, if any."""
        if is_empty(cell):  # pandas saves the choices None and "NA" so
            return held if held is not None and is_blank(held) else None
        if isinstance(cell, str):
            bare = cell.lstrip(" ").removeprefix("'")
            for text in (cell, bare) if has_types else (bare, cell):
                if text in self.labels:
                    if not has_types and text == cell and self._may_be_mangled(text, held):
                        raise ValueError(
                            f"may be what a spreadsheet made of {held!r}. Write '{text} or "
                            f"'{held}, with the apostrophe, or keep the sheet as XLSX"
                        )
                    return text
        for keys in _ways_to_match(cell):
            found = sorted({text for key in keys for text in self._by_key.get(key, ())})
            if not isinstance(cell, str):  # a number is first of all the choice that is a number
                found = [text for text in found if self.labels[text] == cell] or found
            if len(found) == 1:
                return found[0]
            if found:
                raise ValueError(f"could be any of the choices {found}. Type it again, as text")
        raise ValueError(f"is not one of the choices {brief(self.texts)}")

    def _may_be_mangled(self, text: str, held: str | None) -> bool:
        """Of the choices 1.1 and 1.10, a spreadsheet saves the second as the first."""
        return held not in (None, text) and text in map(number_text, readings(str(held)).values())


def _trimmed(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip()


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def _ways_to_match(cell: Cell) -> Iterator[list[Hashable]]:
    """Yield sets of keys, from the strictest to the loosest."""
    if isinstance(cell, str):
        text = cell.strip().removeprefix("'")
        yield [("trimmed", _trimmed(text))]
        yield [("folded", _folded(text))]
        yield list(_what_a_text_shows(_folded(text)))
    elif isinstance(cell, bool):
        yield [("truth", cell)]
    elif isinstance(cell, int | float | Percent):
        yield [_number(cell.fraction if isinstance(cell, Percent) else cell)]
    elif isinstance(cell, datetime.date):
        yield list(_date(cell.year, cell.month, cell.day))
    elif isinstance(cell, datetime.time):
        yield [("minutes", 60 * cell.hour + cell.minute, cell.second)]
    elif isinstance(cell, datetime.timedelta):
        yield [("minutes", *divmod(round(cell.total_seconds()), 60))]


def _what_a_choice_may_become(text: str, label: object) -> Iterator[Hashable]:
    text = _folded(text)
    yield from _numbers_and_times(text)
    if isinstance(label, bool):
        yield _number(label)
    if text in ("true", "false"):
        yield "truth", _TRUTHS[text]
    if pair := re.fullmatch(r"(\d{1,4})[-/.](\d{1,4})", text):
        yield "month", int(pair[1]), int(pair[2])
        yield "month", int(pair[2]), int(pair[1])
    yield from _named_month(text)
    for year, month, day in _dates(text):
        yield "date", year % 100, month, day


def _what_a_text_shows(text: str) -> Iterator[Hashable]:
    yield from _numbers_and_times(text)
    yield from _named_month(text)
    if text in _TRUTHS:
        yield "truth", _TRUTHS[text]
    for year, month, day in _dates(re.sub(r"[ t]0?0:00(:00)?$", "", text)):
        yield from _date(year, month, day)


def _number(value: float) -> Hashable:
    return "number", value if float(value).is_integer() else float(f"{value:.9g}")


def _numbers_and_times(text: str) -> Iterator[Hashable]:
    for value in readings(text.removesuffix("%")).values():
        yield _number(value / 100 if text.endswith("%") else value)
    if time := re.fullmatch(r"(\d{1,4}):(\d{1,4})(?::(\d\d?))? ?([ap]m)?", text):
        hours = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
        yield "minutes", 60 * hours + int(time[2]), int(time[3] or 0)


def _named_month(text: str) -> Iterator[Hashable]:
    """Read 1-Mar, Mar-01 and MARCH1 alike."""
    words, digits = re.findall(r"[^\W\d]+", text), re.findall(r"\d{1,4}", text)
    if len(words) == len(digits) == 1:
        name = re.fullmatch(r"(...)(uary|ruary|ch|z|il|e|y|ust|t|tember|ober|ember)?", words[0])
        if name and name[1] in _MONTH_NUMBERS:
            yield "month", _MONTH_NUMBERS[name[1]], int(digits[0])


def _dates(text: str) -> Iterator[tuple[int, int, int]]:
    """Yield each (year, month, day) that three numbers could be."""
    if found := re.fullmatch(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})", text):
        first, second, third = map(int, found.groups())
        if len(found[1]) == 4:
            yield first, second, third
        else:
            yield from {(third, first, second), (third, second, first)}


def _date(year: int, month: int, day: int) -> Iterator[Hashable]:
    yield "date", year % 100, month, day
    yield "month", month, day
    if day == 1:  # 1-50 becomes the first of January 1950
        yield "month", month, year % 100
        yield "month", month, year
