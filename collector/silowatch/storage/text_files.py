"""Decoding text as editors, spreadsheets and loggers save it."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030"]
_SAMPLE_BYTES = 64 * 1024


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that begins with these bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > max(len(head[:2000]) / 5, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    damaged, accented = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    return _code_page(head) if 2 * damaged > accented else "utf-8"


def _code_page(head: bytes) -> str:
    """A file does not name its code page. Western text has few accented letters in a row, if any."""
    sample = b"\n".join(line for line in head.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\xb3\xb9][a-z]", sample):
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else _WESTERN
