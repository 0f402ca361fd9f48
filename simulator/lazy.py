"""Public names that are imported on first use, so that `--help` and workers load only what they need."""

import ast
import inspect
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_exports(package: str) -> Callable[[str], Any]:
    """A module-level `__getattr__` that carries out the imports which `package` makes under `TYPE_CHECKING`."""

    def load(name: str) -> Any:
        module = sys.modules[package]
        for node in ast.walk(ast.parse(inspect.getsource(module))) if name in module.__all__ else ():
            if isinstance(node, ast.ImportFrom) and name in (alias.name for alias in node.names):
                return vars(module).setdefault(name, getattr(import_module(str(node.module)), name))
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
