"""Text that is not UTF-8: when its code page does not matter, and which ones to suggest."""

import codecs
import re

from hdspc._tables.advice import advise
from hdspc._tables.notes import show

_ASCII = bytes(range(128))
# Signs such as ° and µ, and letters such as ä and é, are the same bytes in the code pages of
# Western and Central Europe. Other bytes, or three in a row, leave the code page in doubt.
_SHARED_BYTES = bytes(
    byte
    for byte in range(256)
    if bytes([byte]).decode("cp1252", "replace") == bytes([byte]).decode("cp1250", "ignore")
)
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}")
_ACCENTS = rb"(?<=[A-Za-z])[\x80-\xff]{1,2}|[\x80-\xff]{1,2}(?=[A-Za-z])"
# The bytes of everyday characters. These are the code pages that Windows writes, which have more
# characters than shift_jis, euc_kr, gb2312 and big5. Of equal fits, the narrower comes first.
_EVERYDAY = {
    "cp949": ("Korean", rb"[\xa1-\xa3\xa7\xa8\xb0-\xc8][\xa1-\xfe]"),
    "gb18030": ("Chinese", rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]"),
    "cp950": ("traditional Chinese", rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]"),
    "cp932": ("Japanese", rb"[\x81-\x98][\x40-\xfc]"),
    "euc_jp": ("Japanese from Unix", rb"[\xa1-\xa5\xb0-\xcf][\xa1-\xfe]"),
    "cp1251": ("Cyrillic", rb"(?<![A-Za-z\xc0-\xff])[\xc0-\xff]+(?![A-Za-z\xc0-\xff])"),
    "cp1252": ("Western", _ACCENTS),
    "cp1250": ("Central European", _ACCENTS),
}
_BYTES_JUDGED = 4000


def is_western(data: bytes) -> bool:
    return not data.translate(None, _SHARED_BYTES) and not _OTHER_SCRIPT.search(data)


def is_utf8(start: bytes) -> bool:
    """Whether the start of a file shows it to be UTF-8, and not merely ASCII."""
    return not start.isascii() and _decoded(start, "utf-8") is not None


def _decoded(start: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(start)
    except UnicodeDecodeError:
        return None


def excerpt(text: str) -> str:
    """The part of a line where it first leaves ASCII."""
    at = next((i for i, sign in enumerate(text) if not sign.isascii()), 0)
    return text[max(0, at - 10) : at + 20]


def advice(line: bytes) -> str:
    """The code pages in which a line is text, the likeliest first, each with how it reads."""
    line = line[:_BYTES_JUDGED]
    if is_utf8(line) and len(line) < _BYTES_JUDGED and _decoded(line + b" ", "utf-8"):
        return advise(encoding="utf-8")
    texts = {name: text for name in _EVERYDAY if (text := _decoded(line, name)) is not None}

    def rare_bytes(name: str) -> int:
        return len(re.sub(_EVERYDAY[name][1], b"", line).translate(None, _ASCII))

    least = min(map(rare_bytes, texts), default=0)
    choices = [
        f"if it is {_EVERYDAY[name][0]}, {show(excerpt(texts[name]))}, {advise(encoding=name)}"
        for name in sorted(texts, key=rare_bytes)[:3]
        if rare_bytes(name) <= least + len(line.translate(None, _ASCII)) // 4
    ]
    return "; ".join(choices) or "name its code page with --encoding"
