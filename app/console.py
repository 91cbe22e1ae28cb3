"""Keeps output readable where its encoding lacks our symbols, as Windows-1252 lacks λ."""

import codecs
import io
import sys
import unicodedata

_SPELLINGS = {
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "±": "+-",
    "−": "-",
    "×": "x",
    "·": "*",
    "∞": "inf",
    "→": "->",
    "←": "<-",
    "↔": "<->",
    "↦": "->",
    "²": "^2",
    "ᵀ": "^T",
    "°": " deg",
    "µ": "u",
    "μ": "u",
    "λ": "lambda",
    "√": "sqrt",
    "–": "-",
    "—": "-",
    "…": "...",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
}


def spell_out_symbols() -> None:
    codecs.register_error("cliquegossip.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="cliquegossip.spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


def _spelling(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    match unicodedata.name(character, "").split():
        case ["GREEK", case, "LETTER", letter]:
            return letter.lower() if case == "SMALL" else letter.title()
    return character.encode("ascii", "backslashreplace").decode()  # unlike "?", it keeps two names apart
