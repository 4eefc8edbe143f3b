"""Keep old pickles loadable, by redirecting imports of the modules that have moved."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def redirect(moved: dict[str, str]) -> None:
    """Make each old dotted name, in a module that is gone, lead to the new dotted name."""
    sys.meta_path.append(_FormerModules(moved))


class _FormerModules(MetaPathFinder, Loader):
    """Python asks this finder last, so it never hides a module that exists."""

    def __init__(self, moved: dict[str, str]) -> None:
        self._moved = moved

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        known = any(old.startswith(f"{name}.") for old in self._moved)
        return ModuleSpec(name, self, is_package=True) if known else None

    def exec_module(self, module: ModuleType) -> None:
        for old, new in self._moved.items():
            former, _, name = old.rpartition(".")
            if former == module.__name__:
                home, _, new_name = new.rpartition(".")
                setattr(module, name, getattr(import_module(home), new_name))
