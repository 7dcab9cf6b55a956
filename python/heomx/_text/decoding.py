"""The one place where users' text files are opened and decoded, and the limits on input."""

import codecs
import difflib
import os
from pathlib import Path
from typing import NamedTuple

from heomx._support.types import PathLike

MAX_FILE_BYTES = 64 * 2**20
MAX_LINE = 2**17  # characters; it is also the most that the csv module takes for a cell
MAX_DIMENSION = 1000
MAX_COUPLING_ELEMENTS = 16 * MAX_DIMENSION**2  # sites × d; the diagonals then take 256 MB
MAX_TIMES = 10**7

_BYTE_ORDER_MARKS = (  # UTF-32 comes first, as its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5": "a MATLAB file",
    b"{\\rtf": "rich text",
}


class FileError(ValueError):
    """A fault in a user's file. The message begins with the file and, if known, the line."""

    def __init__(self, path: PathLike, cause: str, line: int | None = None) -> None:
        super().__init__(path, cause, line)

    def __str__(self) -> str:
        path, cause, line = self.args
        return f"{path}, line {line}: {cause}" if line else f"{path}: {cause}"


class Text(NamedTuple):
    content: str  # with \n for every line ending
    guessed: str  # the lines that were not Unicode, whose letters beyond ASCII may be wrong


def require_file(path: Path) -> None:
    if path.is_dir():
        raise FileError(path, "this is a folder, not a file")
    if not path.exists():
        siblings = os.listdir(path.parent) if path.parent.is_dir() else []
        near = difflib.get_close_matches(path.name, siblings, n=1, cutoff=0.8)
        hint = f"; did you mean {near[0]!r}?" if near else ""
        raise FileNotFoundError(f"{path}: there is no such file{hint}")


def read_bytes(path: PathLike, limit: int | None = None, advice: str = "") -> bytes:
    limit = limit or MAX_FILE_BYTES
    require_file(path := Path(path))
    if path.stat().st_size <= limit:
        with path.open("rb") as file:
            data = file.read(limit + 1)  # a pipe has no size until it is read
        if len(data) <= limit:
            return data
    raise FileError(path, f"the file is larger than the limit of {limit >> 20} MiB{advice}")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4 > head[1 - start :: 2].count(0):
            return encoding
    return "utf-8"


def decode(data: bytes, path: PathLike) -> Text:
    """Text in any Unicode encoding. Lines that are not are read as Windows-1252.

    Digits and signs are the same in every code page, so that guess never changes a number.
    """
    for magic, kind in _BINARY_FORMATS.items():
        if data.startswith(magic):
            raise FileError(path, f"the file is {kind}; save it as plain text")
    encoding, guessed = _encoding(data), []

    def decode_line(line: bytes) -> str:
        try:
            return line.decode()
        except UnicodeDecodeError:
            guessed.append(line.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"))
            return guessed[-1]

    try:
        content = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise FileError(path, f"the file is damaged {encoding.upper()} text") from None
        content = "".join(map(decode_line, data.splitlines(keepends=True)))
    if "\0" in content:
        raise FileError(path, "the file is not text, as it holds zero bytes")
    content = content.replace("\ufeff", "").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    for ending in ("\r\r\n", "\r\n", "\r"):
        content = content.replace(ending, "\n")
    return Text(content, "".join(guessed))
