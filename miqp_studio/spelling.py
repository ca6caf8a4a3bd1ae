"""The field's symbols in plain ASCII, for places that would garble them."""

import codecs
import re
import unicodedata

_SIGNS = {
    "×": "x", "·": "*", "÷": "/", "−": "-", "–": "-", "—": "-", "±": "+/-", "≤": "<=", "≥": ">=",
    "≈": "~", "≠": "!=", "∞": "inf", "√": "sqrt", "‖": "||", "→": "->", "…": "...", "²": "^2",
    "ᵀ": "^T", "ᴴ": "^H", "₀": "0", "₁": "1", "₂": "2", "½": "1/2", "ℓ": "l", "⟨": "<", "⟩": ">",
    "‘": "'", "’": "'",
}  # fmt: skip
# A letter on its own is a symbol. Several together are a word, which is nobody's to respell.
_SYMBOL = re.compile(rf"(?<![Ά-ώ])[Α-ΡΣ-Ωα-ω](?![Ά-ώ])|[{''.join(_SIGNS)}]")
_FILE_NAME = re.compile(r"(?<!\S)\S*\.[A-Za-z]\w*")


def spell_symbols(text: str) -> str:
    """`text` with τ as tau, ≤ as <= and so on. Other characters stay as they are."""
    return _SYMBOL.sub(lambda match: _SIGNS.get(match[0]) or _letter_name(match[0]), text)


def spelling_errors() -> str:
    """The `errors` of a text stream that spells the symbols its encoding lacks."""
    codecs.register_error("miqp-spelling", _spell_unencodable)
    return "miqp-spelling"


def _letter_name(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return name.capitalize() if letter.isupper() else name.lower()


def _spell_unencodable(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):  # A caller's stream may be read back, too.
        return codecs.backslashreplace_errors(error)
    text = error.object[error.start : error.end]
    # Spelled out, a file's name would be another file's.
    names = (name.span() for name in _FILE_NAME.finditer(error.object))
    if not any(start <= error.start < end for start, end in names):
        text = spell_symbols(text)
    return text.encode("ascii", "backslashreplace").decode(), error.end
