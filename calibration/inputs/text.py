"""Read a file's bytes, and turn them into text."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from calibration.errors import InputError, suggest
from calibration.findings import Finding

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
MAX_BYTES = 1_000_000_000


def read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        data = path.read_bytes() if size <= MAX_BYTES else None
    except FileNotFoundError:
        neighbours = sorted(p.name for p in path.parent.glob("*.*")) if path.parent.is_dir() else []
        hint = suggest(path.name, neighbours) if neighbours else ""
        raise InputError(
            "There is no such file.", where=str(path), fix=f"Check the path. {hint}".strip()
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"The file cannot be opened ({reason}).", where=str(path), fix="Give a file that you may read."
        ) from None
    if data is None:
        what = f"The file has {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB."
        raise InputError(what, where=str(path), fix="Split it, drop unused columns, or save it as Parquet.")
    return data


def decode(data: bytes, file: str, encoding: str | None = None) -> tuple[str, list[Finding]]:
    """Decode by the stated encoding, the byte-order mark or UTF-8. A code page is a recorded guess."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    known = encoding or marked or _unmarked_utf16(data)
    try:
        return data.decode(known or "utf-8").lstrip("\ufeff"), []
    except (UnicodeError, LookupError):
        if known:
            raise InputError(
                f"The file cannot be read as '{known}'.",
                where=file,
                fix="Save it as UTF-8, or set `encoding` to the one it has, such as 'cp1252'.",
            ) from None
    page = _code_page(data, file)
    text = data.decode(page)
    example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    what = f"The file is not UTF-8. It was read as {page}, which gives '{example and example.group()}'."
    return text, [Finding("encoding-guessed", "warning", what, file, "If that is wrong, set `encoding`.")]


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else None


def _code_page(data: bytes, file: str) -> str:
    from charset_normalizer import from_bytes

    # A few accented letters in a table of numbers are too little to tell Latin code pages apart, so
    # the most common one stands. Whole words of high bytes point to another script.
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    best = from_bytes(data).best()
    if best is None:
        raise InputError("This is not a text file.", where=file, fix="Give a CSV, Excel or Parquet file.")
    return best.encoding
