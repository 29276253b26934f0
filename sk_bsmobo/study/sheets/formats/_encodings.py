"""Find how a text file is encoded, such that writing it back gives the same bytes."""

import codecs
import locale
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 gbk cp932 cp949 cp950 mac_roman".split()  # noqa: SIM905


@dataclass(frozen=True)
class Encoding:
    name: str
    mark: bytes = b""

    def decode(self, data: bytes) -> str:
        # A stray byte in somebody's note passes through as it is.
        return data.removeprefix(self.mark).decode(self.name, "surrogateescape")

    def encode(self, text: str) -> bytes:
        return self.mark + text.encode(self.name, "surrogateescape")


def detect(data: bytes, words: Sequence[str]) -> Encoding:
    """Choose the encoding of ``data``, in which the study's ``words`` are read and written.

    No code page can be told for certain, but little else depends on it.
    """
    foreign = [unicodedata.normalize("NFC", word) for word in words if not word.isascii()]
    if not data:  # without the mark, Excel takes UTF-8 for a code page
        return Encoding("utf-8", codecs.BOM_UTF8 if foreign else b"")
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return Encoding(name, mark)
    start = data[:200]
    if start.count(0) > len(start) / 3:
        return Encoding("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be")
    if _is_lossless(data, "utf-8"):
        return Encoding("utf-8")

    def fit(name: str) -> tuple[int, bool]:
        text = data.decode(name, "replace")
        can_write = all(word.encode(name, "replace").decode(name) == word for word in foreign)
        return sum(word in text for word in foreign), can_write and name != "utf-8"

    pages = [name for name in (locale.getencoding(), *_CODE_PAGES) if _is_lossless(data, name)]
    return Encoding(max([*pages, "utf-8"], key=fit))


def _is_lossless(data: bytes, name: str) -> bool:
    try:
        return data.decode(name).encode(name) == data
    except (UnicodeError, LookupError):
        return False
