"""The numerical layers know nothing of the methods that are built on them."""

import ast
from pathlib import Path

import pytest

import pfbench

SOURCE = Path(pfbench.__file__).parent
# `parts` and `sizing` import the goals, so they would let a method in by the back door.
ABOVE = ("methods", "pfbench.papers", "pfbench.goals", "pfbench.parts", "pfbench.sizing")


def imported(path):
    """Every name that the file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", ["assessment", "estimators", "surrogates"])
def test_a_layer_imports_no_method(layer):
    paths = sorted((SOURCE / layer).rglob("*.py"))
    above = tuple(f"{name}." for name in (*ABOVE, "pfbench.learning"))
    assert paths
    assert [(p.name, n) for p in paths for n in imported(p) if f"{n}.".startswith(above)] == []
