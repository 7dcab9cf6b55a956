"""Real and complex numbers as programs, spreadsheets and papers spell them."""

import re

# Minus signs and dashes, spaces of every width, and characters that have none.
TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–‐‑‒﹣－", "-")
    | dict.fromkeys("\xa0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
)

# Fortran writes D or Q for E, and leaves the letter out before an exponent of three digits.
_UNSIGNED = r"(?:\d\.\d+[+-]\d{3}(?![\d.,ij])|(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:[eEdDqQ][+-]?\d+)?)"
_SIGNED = rf"[+-]?{_UNSIGNED}"
_UNIT = r"\*?(?:im|[ijIJ])"
_REAL = re.compile(_SIGNED, re.ASCII)
_PAIR = re.compile(rf"\(({_SIGNED})\|({_SIGNED})\)", re.ASCII)
_SUM = re.compile(
    rf"(?:({_SIGNED})(?=[+-]))?(?:\+(?=-))?(?:({_SIGNED}){_UNIT}|([+-]?)[ij]|([+-])im)", re.ASCII
)
_LOOSE_PAIR = re.compile(
    rf"\( *({_SIGNED}) *; *({_SIGNED}) *\)|\( *({_SIGNED}) *, *({_SIGNED}) *\)"
)
_LOOSE_SIGN = re.compile(rf"(?<=[\d.]) +([+-]) +(?={_UNSIGNED}?{_UNIT}\b)")
_LOOSE_SUM = re.compile(rf"\( *({_SIGNED}) *([+-]{_UNSIGNED}{_UNIT}) *\)")


def tighten(line: str) -> str:
    """Take the separators out of complex numbers: (1, 2) gives (1|2), and 1 + 2i gives 1+2i."""
    line = line.replace("*^", "e")  # Mathematica's exponent
    if "(" in line:
        line = _LOOSE_PAIR.sub(lambda m: f"({m[1] or m[3]}|{m[2] or m[4]})", line)
        line = _LOOSE_SUM.sub(r"\1\2", line)
    return _LOOSE_SIGN.sub(r"\1", line) if " + " in line or " - " in line else line


def _real(text: str) -> float:
    text = text.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        return float(re.sub(r"[dDqQ]|(?<=\d)(?=[+-])", "e", text))


def parse_number(cell: str) -> complex | None:
    """The value of a tightened cell, if it has one. A comma is a decimal mark."""
    if len(cell) > 200:  # no program writes one, and the patterns would be slow to say so
        return None
    if _REAL.fullmatch(cell):
        return _real(cell)
    if match := _PAIR.fullmatch(cell):
        return complex(_real(match[1]), _real(match[2]))
    if cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1]
    if match := _SUM.fullmatch(cell):
        imaginary = match[2] or f"{match[3] or match[4] or ''}1"
        return complex(_real(match[1] or "0"), _real(imaginary))
    return None
