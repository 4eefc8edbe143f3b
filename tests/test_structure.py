"""Rules about the source that the import contracts cannot state. The manual gives their reasons."""

import ast
from collections import defaultdict
from functools import cache
from pathlib import Path

import plbicl
import theory
from plbicl import expfam
from plbicl.expfam._table import FAMILIES

PACKAGES = [Path(package.__file__).parent for package in (plbicl, theory)]
TESTS = Path(__file__).parent
FAMILY_CLASSES = {kind.__name__ for kind in (*FAMILIES.values(), expfam.Custom)}


@cache
def nodes(*folders):
    return [
        (path.relative_to(folder.parent), node)
        for folder in folders
        for path in sorted(folder.rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.stmt | ast.Call | ast.Compare | ast.MatchClass)
    ]


def asks_which_family(node):
    """Whether this is a test of a family's class, or of its name."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
        tested = node.args[1]
    elif isinstance(node, ast.MatchClass):
        tested = node.cls
    elif isinstance(node, ast.Compare):
        tested = node
    else:
        return False
    for part in ast.walk(tested):
        name = getattr(part, "attr", getattr(part, "id", None))
        if name in FAMILY_CLASSES or (isinstance(part, ast.Constant) and part.value in FAMILIES):
            return True
    return False


def test_the_rule_on_families_knows_each_way_to_ask():
    asking = [
        "isinstance(family, expfam.Gamma | Poisson)",
        "family.name == 'poisson'",
        "family.name in ('gamma', 'other')",
        "type(family) is Custom",
        "match family:\n case Binomial(): pass",
    ]
    assert all(any(map(asks_which_family, ast.walk(ast.parse(code)))) for code in asking)
    assert not any(map(asks_which_family, ast.walk(ast.parse("isinstance(family, Family)"))))


def test_only_expfam_asks_which_family_it_has():
    found = [
        f"{path}: {ast.unparse(node)}"
        for path, node in nodes(*PACKAGES)
        if "expfam" not in path.parts and asks_which_family(node)
    ]
    assert not found


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path, node in nodes(*PACKAGES):
        if isinstance(node, ast.ClassDef):
            homes[node.name.lstrip("_")].append(str(path))
    assert not {name: paths for name, paths in homes.items() if len(paths) > 1}


def test_no_test_module_is_imported():
    found = [
        f"{path}: {ast.unparse(node)}"
        for path, node in nodes(TESTS)
        if isinstance(node, ast.Import | ast.ImportFrom)
        and any(word.startswith("test_") for word in ast.unparse(node).replace(".", " ").split())
    ]
    assert not found
