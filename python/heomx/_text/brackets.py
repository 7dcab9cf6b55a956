"""Matrices as programs print them: rows that brackets mark out, wherever the lines break."""

import re
from collections.abc import Iterable, Iterator

Line = tuple[int, str]

_ASSIGNED = r"\s*(?:\w+\s*=\s*)?"
_NESTED = re.compile(rf"{_ASSIGNED}(?:(?:\w+\.)?(?:array|matrix)\()?(?=[\[{{]\s*[\[{{])")
_MATLAB = re.compile(rf"{_ASSIGNED}\[([^][;]*;[^][]*)\];?\s*")
_NEXT_ROW = re.compile(r"(?<=[\]}])[\s,]*(?=[\[{])")


def bracketed_rows(lines: Iterable[Line]) -> Iterator[Line]:
    """One line for each row of {{1, 2}, {3, 4}} or [[1 2] [3 4]]. Other lines stay as they are."""
    block: list[Line] = []
    depth = 0
    for number, line in lines:
        if block:
            block.append((number, line))
        elif ("[" in line or "{" in line) and (head := _NESTED.match(line)):
            block.append((number, line[head.end() :]))
        else:
            yield number, line
            continue
        depth += sum(map(line.count, "[{")) - sum(map(line.count, "]}"))
        if depth <= 0:
            yield from _rows(block)
            block, depth = [], 0
    yield from block


def _rows(block: list[Line]) -> Iterator[Line]:
    text = "\n".join(line for _, line in block).rstrip(" \t;)")
    starts = [0, *(match.end() for match in _NEXT_ROW.finditer(text))]
    if len(starts) == 1:
        yield from block
        return
    above = 0
    for start, stop in zip(starts, [*starts[1:], len(text)], strict=True):
        yield block[above][0], text[start:stop].replace("\n", " ")
        above += text.count("\n", start, stop)


def matlab_rows(lines: list[Line]) -> list[Line]:
    """The rows of [1 2; 3 4], if no other line has brackets round semicolons."""
    found = [(i, m) for i, (_, x) in enumerate(lines) if "[" in x and (m := _MATLAB.fullmatch(x))]
    if len(found) != 1:
        return lines
    [(i, match)] = found
    return [*lines[:i], *((lines[i][0], row) for row in match[1].split(";")), *lines[i + 1 :]]
