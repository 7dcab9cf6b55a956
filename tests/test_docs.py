"""The manual's examples run and print what it says, and its links lead somewhere."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import heomx as hx

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "ARCHITECTURE.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCRIPTS = sorted(
    path
    for pattern in ("*.py", "observables/*.py")
    for path in (ROOT / "examples").glob(pattern)
    if path.name != "shared.py"
)
NUMBER = r"-?\d+(?:\.\d+)?"


def blocks(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def name(page):
    return str(page.relative_to(ROOT))


def is_printed(line, output):
    """Whether some line of the output has these words, and these numbers to their last digit."""
    shown = re.findall(NUMBER, line)
    found = re.search(f"({NUMBER})".join(map(re.escape, re.split(NUMBER, line))), output)
    return found and all(
        abs(float(a) - float(b)) < 1.5 * 10 ** -len(a.partition(".")[2])
        for a, b in zip(shown, found.groups(), strict=True)
    )


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=name)
def test_examples_run(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page)))
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line in "".join(blocks(page, "output")).splitlines():
        assert any(is_printed(line, x) for x in done.stdout.splitlines()), done.stdout
    if page.parent.name == "tutorials":
        assert "Warning" not in done.stderr
        (picture,) = tmp_path.glob("*.png")
        assert f"(../images/{picture.name})" in page.read_text()


def test_the_first_input_file_gives_what_the_first_script_does(tmp_path):
    page = ROOT / "docs" / "first-steps.md"
    (tmp_path / "dimer.toml").write_text(*blocks(page, "toml"))
    job = hx.read_input(tmp_path / "dimer.toml")
    result = hx.converge(job.model, job.initial_state, job.times, **job.settings)
    line = f"acceptor after 1 ps: {result.populations[-1, 1]:.2f}, converged: {result.converged}"
    assert is_printed(blocks(page, "output")[0].strip(), line)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda p: p.name)
def test_example_scripts_draw_their_pictures(script, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (images := tmp_path / "docs" / "images").mkdir(parents=True)
    command = [sys.executable, tmp_path / script.relative_to(ROOT)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (picture,) = images.iterdir()
    assert (ROOT / "docs" / "images" / picture.name).exists()


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([\w./-]*)(?:#([^)\s]*))?\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [name(page) for page in PAGES[1:] if name(page) not in readme] == []


def test_the_api_page_has_every_public_name():
    listed = re.findall(r"^::: heomx\.(\w+)$", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(hx.__all__)
