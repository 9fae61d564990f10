"""Imports point down, and never in a circle. Those inside functions and for type checking count too."""

import ast
import graphlib
from pathlib import Path

ROOT = Path(__file__).parent.parent
LAYERS = "ingest errors runtime store graph frontier analytics pipeline report generate serve cluster cli".split()


def imports_by_module():
    paths = [path for package in ("ingest", "stream_graph") for path in (ROOT / package).rglob("*.py")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    found = {}
    for module, path in modules.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                parts = [f"{node.module}.{name.name}" for name in node.names]
                named |= {part if part in modules else node.module for part in parts}
            elif isinstance(node, ast.Import):
                named |= {name.name for name in node.names}
        found[module] = named & modules.keys()
    return found


def layer_of(module):
    top, _, rest = module.partition(".")
    name = top if top == "ingest" else rest.partition(".")[0]
    return LAYERS.index(name) if name in LAYERS else LAYERS.index("cli")


def test_imports_point_down():
    imports = imports_by_module()
    assert [
        (module, other) for module in imports for other in imports[module] if layer_of(other) > layer_of(module)
    ] == []


def test_there_is_no_circle():
    imports = imports_by_module()
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)
