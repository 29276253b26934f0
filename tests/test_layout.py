"""The layout that docs/contributing.md describes."""

import ast
import re
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sk_bsmobo

PACKAGE = Path(sk_bsmobo.__file__).parent
PARTS = {"study", "surrogates", "search", "selection", "evaluation"}
# Each module by its names from the package down. A folder stands for its __init__.py.
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """Yield the modules of ours that it imports, inside functions and for type checkers too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            for one in node.names:
                named = [(*source, one.name), (*source, one.name, "__init__")]
                yield next(filter(TREES.get, [*named, source, (*source, "__init__")]))


def test_our_modules_are_imported_by_relative_names():
    for path in PACKAGE.rglob("*.py"):
        assert not re.search(r"^\s*(import|from) sk_bsmobo", path.read_text("utf-8"), re.M), path


def test_no_files_import_one_another_in_a_circle():
    graph = {module: set(imports(module)) for module in TREES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


def test_no_folders_import_one_another_in_a_circle():
    graph = defaultdict(set)
    for module in TREES:
        for other in imports(module):
            depth = next(i for i, (a, b) in enumerate(zip(module, other, strict=False)) if a != b)
            graph[module[: depth + 1]].add(other[: depth + 1])
    order = list(TopologicalSorter(graph).static_order())
    assert order.index(("search",)) < order.index(("_proposal",)) < order.index(("_optimizer",))


@pytest.mark.parametrize("part", [*sorted(PARTS), "_utils"])
def test_the_five_parts_import_only_the_utilities_and_exceptions(part):
    imported = {other[0] for module in TREES if module[0] == part for other in imports(module)}
    assert imported <= {part, "_utils", "exceptions"}


def test_compatibility_code_is_imported_at_one_place():
    importers = {one for one in TREES if any(other[0] == "_compat" for other in imports(one))}
    assert {one for one in importers if one[0] != "_compat"} == {("__init__",)}


def test_the_top_has_few_files():
    assert len(list(PACKAGE.glob("*.py"))) <= 7


def test_no_class_name_is_used_twice():
    names = Counter(
        node.name
        for tree in TREES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    )
    assert not [name for name, count in names.items() if count > 1]
