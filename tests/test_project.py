"""The layers of the package."""

import ast
import graphlib
import re
from pathlib import Path

from rbqmc_cli.kinds import KINDS

CHECKOUT = Path(__file__).parents[1]


def imports():
    """{module: the package's modules that it imports, at any depth of its code}."""
    files = {
        ".".join(file.relative_to(CHECKOUT).with_suffix("").parts).removesuffix(".__init__"): file
        for file in (CHECKOUT / "rbqmc_cli").rglob("*.py")
    }
    graph = {module: set() for module in files}
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names} & files.keys()
            elif isinstance(node, ast.ImportFrom) and node.module in files:
                inner = [f"{node.module}.{alias.name}" for alias in node.names]
                graph[module] |= {name if name in files else node.module for name in inner}
    return graph


def test_imports_point_down_the_architecture_pages_list():
    page = (CHECKOUT / "docs/architecture.md").read_text()
    rows = re.findall(r"^\| ((?:`[\w.]+`,? )+)\|", page, re.MULTILINE)
    layers = [f"rbqmc_cli.{name}" for row in rows for name in re.findall(r"[\w.]+", row)]

    def depth(module):
        return layers.index(max((name for name in layers if f"{module}.".startswith(f"{name}.")), key=len))

    graph = {
        module: used
        for module, used in imports().items()
        if module not in ("rbqmc_cli", "rbqmc_cli.__main__")
    }
    assert not [
        (module, name) for module, used in graph.items() for name in used if depth(name) < depth(module)
    ]
    compiled = [module for module in graph if module.startswith(("rbqmc_cli.jit", "rbqmc_cli.kernels"))]
    assert not [name for module in compiled for name in graph[module] if name.startswith("rbqmc_cli.model")]


def test_no_modules_import_each_other_in_a_circle():
    graphlib.TopologicalSorter(imports()).prepare()


def test_no_code_outside_their_definitions_tests_for_a_kind_of_run():
    found = []
    for file in (CHECKOUT / "rbqmc_cli").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())) if file.parent.name != "kinds" else ():
            if isinstance(node, ast.Compare | ast.Match | ast.Subscript):
                words = {
                    getattr(inner, "value", None)
                    if isinstance(inner, ast.Constant)
                    else getattr(inner, "id", "").lower()
                    for inner in ast.walk(node)
                }
                found += [(file.name, node.lineno)] * bool(words & KINDS.keys())
    assert not found
