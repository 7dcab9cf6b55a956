"""The rules of the package's shape that import-linter and ruff cannot see."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "python" / "heomx"


def imports():
    """(file, module, name) for everything that the package takes from itself."""
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, x.name, "") for x in node.names if x.name == "heomx")
            elif isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "heomx":
                yield from ((path, node.module, x.name) for x in node.names)


def test_no_layer_imports_the_public_front():
    taken = {name for _, module, name in imports() if module == "heomx"}
    assert taken == {"_core", "_old_pickles"}


def test_no_module_imports_the_private_names_of_another():
    assert [x for x in imports() if x[1] != "heomx" and x[2].startswith("_")] == []


def test_few_modules_lie_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 8
