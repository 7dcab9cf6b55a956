"""Messages are written for Python. This puts their Python into the words of a TOML file."""

import ast
import re

_KINDS = {  # each class, with its kind and the names of its arguments
    "Matsubara": ("matsubara", "terms"),
    "Pade": ("pade", "terms", "order"),
    "Fit": ("fit", "tol", "terms", "horizon"),
    "NZ2": ("nz2", "terminator"),
    "TL2": ("tl2", "terminator"),
    "RF2": ("rf2", "terminator"),
    "IshizakiTanimura": ("ishizaki-tanimura", "terminator"),
    "Debye": ("debye", "reorganization", "cutoff"),
    "Brownian": ("brownian", "reorganization", "frequency", "damping"),
    "Lorentzian": ("lorentzian", "gamma", "width", "center"),
    "Ohmic": ("ohmic", "reorganization", "cutoff", "exponent"),
}
_TRUNCATIONS = {
    "Depth": "depth",
    "FrequencyCutoff": "frequency",
    "Importance": "importance",
    "Local": "local",
}
_PHRASES = {
    r"use evolve\(rho0, times\)\.final": "use a [time] table, and its final state",
    r"Pass that to emission as state=": 'Set state = "final" in [spectra]',
    r"pass np\.maximum\(values, 0\)": "set those values to 0",
    r"[Pp]ass (horizon=\S+) to Fit": r"Give the fit \1",
    r"\bFit (?=cannot)": "the fit ",
    r"\ba Fit\b": "a fit",
    r"\ba FrequencyCutoff\b": "a truncation by frequency",
    r"\bLocal (?=needs|has)": "the local truncation ",
    r"use Importance or Depth": "truncate by importance or depth",
    r"\ba Bath\b": "a bath",
    r"needs units, the model's Units": "needs a [units] table",
    r"\bpass (?=it |\w+=|[A-Z]\w+\()": "write ",
    r"'(\w+)': ": r"\1 = ",
}
# What the user wrote stands in quotes, and paths have slashes or dots. Both are left alone.
_QUOTED = r"(?<!\w)'[^'\n]*'|" + r'"[^"\n]*"'
_CALL = rf"\b(?:{'|'.join([*_KINDS, *_TRUNCATIONS])})\([^()]*\)"
_KEYWORD = r"(?<![^\s(])([a-z_]+)=(?![^\s]*(?:/[^w]|\.[a-z]))"
_PYTHON = re.compile(rf"({_QUOTED})|({_CALL})|{_KEYWORD}|(?<![\w/.-])(True|False)\b")


def in_toml(message: str) -> str:
    for pattern, words in _PHRASES.items():
        message = re.sub(pattern, words, message)
    message = re.sub(r"(?<=of |in )baths\[(\d+)\]", lambda m: f"bath {int(m[1]) + 1}", message)
    return _PYTHON.sub(_translated, message)


def _translated(match: re.Match[str]) -> str:
    quoted, call, keyword, truth = match.groups()
    if keyword:
        has_value = re.match(r"[^\s,.]", match.string[match.end() :])
        return f"{keyword} = " if has_value else keyword
    return quoted or (truth or "").lower() or _table(call)


def _table(call: str) -> str:
    """Fit(tol=1e-3) gives { kind = "fit", tol = 1e-3 }, and Depth(3) gives { depth = 3 }."""
    try:
        node = ast.parse(call, mode="eval").body
    except (SyntaxError, ValueError):
        return call
    assert isinstance(node, ast.Call)
    name = call.partition("(")[0]
    given = [(None, x) for x in node.args] + [(x.arg, x.value) for x in node.keywords]
    values = [(key, str(ast.get_source_segment(call, x)).replace("'", '"')) for key, x in given]
    if name in _TRUNCATIONS:
        entries = [(_TRUNCATIONS[name] if i == 0 else k, x) for i, (k, x) in enumerate(values)]
    else:
        kind, *names = _KINDS[name]
        named = zip(names, values, strict=False)
        entries = [("kind", f'"{kind}"'), *((key or own, x) for own, (key, x) in named)]
    shown = [f"{key} = {x}" for key, x in entries if x != "None"]
    return entries[0][1] if name in _KINDS and len(shown) == 1 else f"{{ {', '.join(shown)} }}"
