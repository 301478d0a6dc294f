"""Imports point from the edges to the pure core, never back."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import silowatch

ROOT = Path(silowatch.__file__).parent
BASICS = {"errors", "times"}
CORE = BASICS | {"design", "sensing", "farm", "monitor"}
STORED = CORE | {"messages", "storage"}
DERIVED = STORED | {"pipeline", "config", "secrets"}
ALLOWED = {
    "design": BASICS,
    "sensing": BASICS,
    "farm": BASICS | {"sensing"},
    "monitor": CORE,
    "storage": STORED,
    "pipeline": STORED,
    "influx": DERIVED,
    "research": DERIVED,
    "service": DERIVED | {"influx", "web", "simulate"},
    "web": DERIVED | {"research"},
}
NO_INPUT_OR_OUTPUT = {
    "os",
    "pathlib",
    "socket",
    "sqlite3",
    "subprocess",
    "sys",
    "threading",
    "time",
    "logging",
}


def imports(part):
    paths = [*(ROOT / part).rglob("*.py"), *ROOT.glob(f"{part}.py")]
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((path.name, [*node.module.split("."), alias.name]) for alias in node.names)


@pytest.mark.parametrize("part", ALLOWED)
def test_a_part_imports_only_what_lies_further_in(part):
    allowed = ALLOWED[part] | {part, "__version__"}
    own = [(file, [*names, "__version__"][1]) for file, names in imports(part) if names[0] == "silowatch"]
    assert [(file, name) for file, name in own if name not in allowed] == []


@pytest.mark.parametrize("part", ["design", "sensing", "monitor"])
def test_the_core_does_no_input_or_output(part):
    assert [(file, names) for file, names in imports(part) if names[0] in NO_INPUT_OR_OUTPUT] == []


def test_help_loads_no_library():
    code = "import sys, silowatch.cli.main as m\ntry: m.main(['--help'])\nfinally: print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {"numpy", "pandas", "msgspec", "rich"}.isdisjoint(loaded.split())
