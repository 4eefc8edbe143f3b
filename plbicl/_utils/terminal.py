"""Spell out the mathematical signs that a terminal's code page lacks, such as ρ in cp1252."""

import codecs
import re
import sys
import unicodedata

SPELL_OUT = "plbicl-spell-out"  # a value for the ``errors`` of a text stream

_SIGNS = {
    "×": "x",
    "−": "-",
    "–": "-",
    "⁻": "^-",
    "½": "1/2",
    "·": "*",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "→": "->",
    "≈": "~",
    "∫": "integral",
    "⟨": "<",
    "⟩": ">",
    "∝": "proportional to",
    "√": "sqrt",
    "∞": "inf",
    "‖": "||",
    "′": "'",
    "″": "''",
    "‴": "'''",
    "†": "+",
    "\N{COMBINING MACRON}": "_bar",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "_hat",
}
_SCRIPTS = {"SUPERSCRIPT": "^", "SUBSCRIPT": "_"}


def printable(text: str) -> str:
    """The text as standard output can take it. As a rule, that is as it is."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding, getattr(sys.stdout, "errors", None) or "strict")
    except UnicodeEncodeError:
        return text.encode(encoding, SPELL_OUT).decode(encoding)
    return text


def _replacement(error: UnicodeError) -> tuple[str, int]:
    """Spell the first character that failed. Spaces keep a word apart, as in "rho n" for ρn."""
    assert isinstance(error, UnicodeEncodeError)
    text, place = error.object, error.start
    spelling = _spelt(text[place])
    if spelling.isalpha():
        before, after = text[max(place - 1, 0) : place], text[place + 1 : place + 2]
        spelling = " " * before.isalnum() + spelling + " " * (after.isascii() and after.isalnum())
    return spelling, place + 1


def _spelt(sign: str) -> str:
    name, plain = unicodedata.name(sign, ""), unicodedata.normalize("NFKC", sign)
    if letter := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        word = letter[2].replace("LAMDA", "LAMBDA")
        return word.lower() if letter[1] == "SMALL" else word.title()
    if plain.isascii():
        return _SCRIPTS.get(name.partition(" ")[0], "") + plain
    return _SIGNS.get(sign) or sign.encode("ascii", "backslashreplace").decode()


codecs.register_error(SPELL_OUT, _replacement)
