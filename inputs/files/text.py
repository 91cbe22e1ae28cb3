"""From a path to clean text or JSON: encodings, line endings, and the version of our own stored files."""

import codecs
import json
import re
import unicodedata
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.inputs.files.archives import unpack

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF8,): "utf-8-sig",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
EXPONENT = re.compile(r"[0-9](\.[0-9]+)?[eE]\+[0-9]{1,2}")
_NUMERAL = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?(e[+-]?[0-9]{1,3})?")
_NOT_BRACKETS = bytes(code for code in range(128) if chr(code) not in "[]{}")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


@dataclass
class Reading:
    """The flags that settle an ambiguous file, and a place for readers to say what they assumed."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None
    columns: str | None = None
    value_columns: str | None = None
    directed: bool = False
    notes: list[str] = field(default_factory=list)

    def note(self, line: str) -> None:
        if line not in self.notes:
            self.notes.append(line)


def decode(data: bytes, path: Path, reading: Reading) -> str:
    """Return the text with every line ending as a line feed."""
    if data[:4] == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: an old .xls or a locked workbook. Save it as .xlsx or .csv.")
    encoding = next((encoding for marks, encoding in _MARKS.items() if data.startswith(marks)), None)
    even = data[0:4096:2].count(0)
    odd = data[1:4096:2].count(0)
    if not encoding and max(even, odd) > len(data[:4096]) / 10 and min(even, odd) < max(even, odd) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = _decode_legacy(data, path, reading, encoding)
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path}: this is binary data, not text.")
    if not text.isascii():
        text = _INVISIBLE.sub("", text)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode_legacy(data: bytes, path: Path, reading: Reading, marked: str | None) -> str:
    if marked:
        raise InputError(f"{path}: starts as {marked.removesuffix('-sig')} text but is damaged or binary.")
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!(?i:utf))([\w.-]+)", data)
    known = reading.encoding or (declared[1].decode() if declared else None)
    try:
        text = data.decode(known or "cp1252")
    except LookupError:
        raise InputError(f"{path}: {known!r} is not an encoding. Pass one such as --encoding cp1251.") from None
    except UnicodeError:
        tried = known or "Windows-1252"
        raise InputError(f"{path}: neither UTF-8 nor {tried} text. Name its code page with --encoding.") from None
    if not known:
        # Western text has no long runs of accented letters, and no sequences that happen to be UTF-8.
        if odd := re.search(rb"[\xa1-\xff]{3}|[\xa1-\xaa\xc2\xc3\xe2][\x80-\xbf]", data):
            line = len(data[: odd.end()].splitlines())
            advice = "Save the file as UTF-8, or name its code page with --encoding."
            raise InputError(f"{path}, line {line}: not valid UTF-8, and unlikely to be Windows-1252. {advice}")
        reading.note(f"{path.name} is not UTF-8; read as Windows-1252 (--encoding names another code page).")
    return text


def read_text(path: Path, reading: Reading) -> str:
    return decode(unpack(path)[0], path, reading)


def check_nesting(text: str, path: Path) -> None:
    """Refuse deep brackets before a recursive parser meets them."""
    import numpy as np

    bare = re.sub(r'"(?:[^"\\\n]++|\\.)*+"?', "", text)
    codes = np.frombuffer(bare.encode("ascii", "ignore").translate(None, _NOT_BRACKETS), np.uint8)
    depth = np.cumsum(np.where((codes == ord("[")) | (codes == ord("{")), np.int8(1), np.int8(-1)), dtype="i4")
    limits.NESTING.check(int(depth.max(initial=0)), path)


def parse_json(text: str, path: Path) -> Any:
    check_nesting(text, path)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except ValueError:
        raise InputError(f"{path}: a number in it has too many digits.") from None


def in_digits(cell: str) -> str:
    """Write out a whole number such as 1e+05, which is how R writes the id 100000."""
    if EXPONENT.fullmatch(cell) and (value := Decimal(cell)) == int(value) and value < 2**53:
        return str(int(value))
    return cell


def clean_name(name: str) -> str:
    """Return the one form in which names are compared and written: trimmed, composed, on one line."""
    if "+" in name:
        name = in_digits(name.strip())
    if name.isascii() and name.isprintable():
        return name.strip()
    name = _CONTROL.sub(" ", _INVISIBLE.sub("", name)).replace("\xa0", " ")
    return unicodedata.normalize("NFC", name).strip()


FORMAT = 1
MANIFEST = ".cliquegossip.json"


def read_stored(path: Path) -> dict[str, Any]:
    """Read one of our own JSON files."""
    stored: dict[str, Any] = parse_json(read_text(path, Reading()), path)
    found = stored.get("format") if isinstance(stored, dict) else None
    if found != FORMAT:
        raise InputError(f"{path}: stored in format {found!r}, but this release reads format {FORMAT}.")
    return stored


def look_alikes(names: list[str]) -> str | None:
    """Point out two that differ only in letter case or width, a last full stop, or how a number is written."""
    seen: dict[object, str] = {}
    for name in names[:100_000]:
        folded = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        twin = seen.setdefault(Decimal(folded) if _NUMERAL.fullmatch(folded) else folded, name)
        if twin != name:
            return f"{brief(twin)!r} and {brief(name)!r} are two nodes"
    return None
