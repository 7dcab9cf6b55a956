"""A parsed TOML file that can tell on which line each of its keys stands."""

import re
import tomllib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from heomx._inputs.wording import in_toml
from heomx._text.decoding import FileError, decode, read_bytes

Keys: TypeAlias = Sequence[str | int]

MAX_TOML_BYTES = 16 * 2**20

_STATEMENT = re.compile(r"""[ \t]*(?:\[+ *[A-Za-z]|(?:[\w.-]+|"[^"]*"|'[^']*')[ \t]*=)""")
_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)""")
_TYPOGRAPHY = str.maketrans("−–\xa0", "-- ")
_SYNTAX_HINTS = {
    r"[“”‘’„]": 'use straight quotes, "like these"',
    r'"[^"]*\\': "write a path with / or in single quotes",
    r"=\s*[+-]?\d+,\d": "write numbers with a decimal point and no commas",
    r"\d[dD][+-]?\d": "write exponents with e",
    r"(?<![\w\"])\.\d|\d\.(?![\w\"])": "TOML needs a digit on both sides of a decimal point",
    r"\d[ij]\b": 'write a complex number in quotes, as "1+2j"',
    r"=\s*[+-]?[\d.]+ *[A-Za-z]": "write the number alone; its unit is set under [units]",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[A-Za-z]": 'write text in quotes, "like this"',
    r"\{[^}]*$": "a table in braces must fit on one line",
}


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        data = read_bytes(path, MAX_TOML_BYTES, "; put large matrices in files of their own")
        self.text, guessed = decode(data, path)
        # Numbers pasted from a paper bring its minus signs. Strings are left as they are.
        pieces = _STRING_OR_COMMENT.split(self.text)
        pieces[::2] = [piece.translate(_TYPOGRAPHY) for piece in pieces[::2]]
        self._lines = "".join(pieces).split("\n")
        self.data = self._parse()
        for piece in pieces[1::2] if guessed else ():
            if not piece.isascii() and not piece.startswith("#") and piece in guessed:
                advice = "save the file as UTF-8 if that is wrong"
                warnings.warn(f"{path}: read {piece} as Windows-1252; {advice}", stacklevel=2)

    def _parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads("\n".join(self._lines))
        except RecursionError:
            raise FileError(self.path, "brackets are nested too deeply") from None
        except ValueError as error:
            found = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
            if not found:
                raise FileError(self.path, str(error)) from None
            line = int(found[1] or len(self.text.rstrip("\n").split("\n")))
            text = self._lines[line - 1].strip()
            cause = f"{str(error)[: found.start()].lower()} in {text[:70]!r}"
            code = text[:500].split("#")[0]
            hints = [hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, code)]
            raise FileError(self.path, "; ".join([cause, *hints[:1]]), line) from None

    def error(self, keys: Keys, cause: str) -> FileError:
        """An error about the value at `keys`, such as ("baths", 0, "temperature")."""
        cause = in_toml(cause)
        name = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
        return FileError(self.path, f"{name[1:]}: {cause}" if keys else cause, self._line(keys))

    def _line(self, keys: Keys) -> int | None:
        """The statement that defines as much of `keys` as the file has.

        tomllib keeps no positions, so bisect for the shortest start of the file that has it.
        """
        if not (target := _depth(self.data, keys)):
            return None
        starts = [i for i, line in enumerate(self._lines) if _STATEMENT.match(line)]
        ends = [*starts[1:], len(self._lines)]
        while len(starts) > 1:
            middle = (len(starts) - 1) // 2
            try:
                head = tomllib.loads("\n".join(self._lines[: ends[middle]]))
            except tomllib.TOMLDecodeError:  # cut inside a value of several lines
                del starts[middle + 1], ends[middle]
                continue
            keep = slice(middle + 1) if _depth(head, keys) == target else slice(middle + 1, None)
            starts, ends = starts[keep], ends[keep]
        return starts[0] + 1 if starts else None


def _depth(data: Any, keys: Keys) -> int:
    """How many of `keys` can be followed into `data`."""
    for depth, key in enumerate(keys):
        try:
            data = data[key]
        except (LookupError, TypeError):
            return depth
    return len(keys)
