"""A Griffe extension that turns heomx's docstrings, which are plain text, into Markdown."""

import re

import griffe

ENTRY = re.compile(r"^([a-zA-Z_]\w*(?:, \w+)*): |^(?=\")", re.MULTILINE)


def _escaped(text: str) -> str:
    """Outside backticks, stars, underscores and brackets belong to equations."""
    return re.sub(r"(`[^`]*`)|[*_\[<]", lambda found: found[1] or f"&#{ord(found[0])};", text)


def _markdown(paragraph: str) -> str:
    if paragraph.startswith("    "):
        return paragraph
    if ENTRY.match(paragraph):
        paragraph = ENTRY.sub(lambda entry: f"- `{entry[1]}`: " if entry[1] else "- ", paragraph)
    return _escaped(paragraph)


class PlainDocstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = "\n\n".join(map(_markdown, obj.docstring.value.split("\n\n")))
