"""Read a file's bytes, and turn them into text."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from calibration.errors import InputError, listing, suggest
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
_SAMPLE_BYTES = 2_000_000
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp932",
    "gbk",
    "cp949",
    "big5",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
]
_LEAST_COHERENCE = 0.2  # of the letters' frequencies with those of a language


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
    """The legacy encoding that the words with high bytes speak for. A file that leaves it open is refused."""
    words = list(
        dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", data[:_SAMPLE_BYTES]))
    ) or [data]
    sample = b" ".join(words)
    spoiled = [word for word in words if not _decodes(word, "utf-8")]
    if 2 * len(spoiled) < len(words) or re.search(rb"(\xc3[\x80-\xbf][A-Za-z ]*){2}", sample):
        line = data.count(b"\n", 0, data.find((spoiled or words)[0])) + 1
        raise InputError(
            "The file is UTF-8 except for some bytes.",
            where=f"{file}, line {line}",
            fix="Retype that text, or set `encoding`.",
        )
    # A few accented letters are too little to tell Latin code pages apart, so the most common one stands.
    if not re.search(rb"[\x80-\xff]{4}", sample) and _decodes(data, "cp1252"):
        return "cp1252"
    # Russian's commonest vowel is a letter that Greek, with the same pattern of capitals, hardly uses.
    if (
        b"\xe0" in sample
        and all(re.fullmatch(rb"[\xc0-\xdf]*[\xe0-\xff]*", word) for word in words)
        and _decodes(data, "cp1251")
    ):
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is None or best.coherence < _LEAST_COHERENCE or not _decodes(data, best.encoding):
        what = "The file is not UTF-8, and has too little text to tell its encoding by, or is no text at all."
        raise InputError(
            what,
            where=file,
            fix=f"Save it as UTF-8, or set `encoding`, such as to {listing(_CODE_PAGES[:6])}.",
        )
    return best.encoding


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
