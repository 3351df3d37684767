"""Find and decode users' files, however they were saved."""

from __future__ import annotations

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path
from typing import NamedTuple

from pdesm_ros.scenario import limits
from pdesm_ros.scenario.errors import refusal

# UTF-32's marks come first, as one of them starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZERO_PATTERNS: dict[tuple[bool, ...], str] = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}
_CODE_PAGE = "cp1252"
_OTHER_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman")
_BINARY_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x93NUMPY", b"%PDF")
_FENCED = re.compile(r"(\s*)```\w* *(\n.*\n)```\s*", re.DOTALL)  # as copied from Markdown


class Text(NamedTuple):
    content: str  # with lines that end in \n
    guessed: bool  # the file is not valid Unicode


def read_text(path: Path) -> Text:
    """Decode a file. Keys and numbers are ASCII, so a guess can alter only labels and paths."""
    raw = _read_bytes(path)
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = encoding or _ZERO_PATTERNS.get(tuple(byte == 0 for byte in raw[:4]))
    try:
        text, guessed = raw.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        if encoding:
            problem = f"is damaged {encoding.upper()}: save it again, as UTF-8"
            raise refusal(path, problem) from None
        text, guessed = _guess(raw.removeprefix(codecs.BOM_UTF8)), True
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if raw.startswith(_BINARY_STARTS) or "\x00" in text:
        raise refusal(path, "is not a text file: save it as plain text (YAML or CSV), in UTF-8")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    fenced = _FENCED.fullmatch(text)
    return Text(fenced[1] + fenced[2] if fenced else text, guessed)


def _guess(raw: bytes) -> str:
    """Windows-1252: for the whole file, or for a few stray bytes in one that is mostly UTF-8."""
    readable = raw.decode("utf-8", errors="ignore")
    strays = len(raw) - len(readable.encode())
    accented = len(readable) - len(readable.encode("ascii", errors="ignore"))
    if accented <= strays:
        return raw.decode(_CODE_PAGE, errors="replace")
    escapes = {
        0xDC00 + byte: bytes([byte]).decode(_CODE_PAGE, "replace") for byte in range(128, 256)
    }
    return raw.decode("utf-8", errors="surrogateescape").translate(escapes)


def _read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise refusal(path, "is not a regular file: give the path of one")
        if status.st_size > limits.FILE_BYTES:
            problem = f"is larger than the limit of {limits.FILE_BYTES >> 20} MB"
            raise refusal(path, f"{problem}: spread its numbers over several data files")
        return path.read_bytes()
    except OSError as error:
        problem = f"cannot be read ({error.strerror}): check its path and permissions"
        raise refusal(path, problem) from None


def find_file(folder: Path, typed: str) -> Path | None:
    """The file that a scenario in `folder` calls `typed`, perhaps written on another system."""
    spellings = [typed, typed.replace("\\", "/")]
    if not typed.isascii():  # macOS decomposes accents, and the code page may be a wrong guess
        raw = spellings[-1].encode(_CODE_PAGE, errors="replace")
        spellings += [unicodedata.normalize(form, spellings[-1]) for form in ("NFC", "NFD")]
        spellings += [raw.decode(page, errors="replace") for page in _OTHER_CODE_PAGES]
    paths = (
        folder / os.path.expanduser(spelling) for spelling in spellings if "\0" not in spelling
    )
    return next((path for path in paths if os.path.isfile(path)), None)
