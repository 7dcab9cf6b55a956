"""MkDocs hooks that take into the site whatever the pages link to outside docs/.

A page links to such a file by its true path, so the link also works in plain Markdown.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
TARGET = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")


def _source(file: File) -> Path:
    return Path(file.abs_src_path or "").resolve()


def _place(path: Path) -> str:
    return path.relative_to(DOCS if path.is_relative_to(DOCS) else ROOT).as_posix()


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = map(_source, files.documentation_pages())
    linked = {(p.parent / x).resolve() for p in pages for x in TARGET.findall(p.read_text("utf-8"))}
    for path in sorted(linked):
        if path.is_file() and not path.is_relative_to(DOCS):
            files.append(File(_place(path), str(ROOT), config.site_dir, config.use_directory_urls))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def moved(link: re.Match[str]) -> str:
        path = (_source(page.file).parent / link[0]).resolve()
        return "../" * page.file.src_uri.count("/") + _place(path)

    return TARGET.sub(moved, markdown)
