"""From bytes to text."""

from __future__ import annotations

import codecs
import re

from bayescop._data.reading.options import option
from bayescop._data.reading.vocabulary import field_of, names_dates, names_tickers
from bayescop._support.errors import DataError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "big5", "cp1253", "cp1254")
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


def decode(name: str, data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """Return a file's text, and the code page if it had to be guessed."""
    known = encoding or _marked_encoding(data)
    if known:
        try:
            return data.decode(known).lstrip("\ufeff"), None
        except UnicodeError:
            raise DataError(
                f"{name} is not valid {known}: pass its encoding, as in "
                f"{option('encoding', 'cp1252')}, or save it as UTF-8."
            ) from None
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", data[:4096])) > max(4, len(data[:4096]) // 50):
        raise DataError(f"{name} is not a table: give a CSV, TSV, Excel, ods or Parquet file.")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8"), None
    except UnicodeDecodeError:
        return _decode_legacy(data)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by a zero in every other byte.
    head = data[:2048]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(data: bytes) -> tuple[str, str]:
    lines = [line for line in data[: 2**20].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:100])
    as_utf8 = sample.decode("utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", as_utf8))
    if len(re.findall("[^\0-\x7f]", as_utf8)) >= 3 * stray:
        # UTF-8 into which a few Western letters were pasted.
        return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES), "utf-8"
    page = _code_page(sample)
    return data.decode(page, "replace"), page


def _code_page(sample: bytes) -> str:
    """Guess from the header words that each page yields, else from the look of the text."""
    known_words = {page: _count_known_words(sample.decode(page, "replace")) for page in _CODE_PAGES}
    if any(known_words.values()):
        return max(known_words, key=known_words.__getitem__)
    if not re.search(rb"[\x80-\xff]{3}", sample):  # lone accents and currency signs
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def _count_known_words(text: str) -> int:
    words = {word for word in re.split(r'[,;\t|"\n]', text[:4096]) if not word.isascii()}
    return sum(
        bool(names_dates(word) or names_tickers(word) or field_of(word))
        for word in words
        if word.replace(" ", "").isalpha()
    )
