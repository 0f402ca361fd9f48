import ast
import importlib
import subprocess
import sys

import pytest

from tests.small_scenario import ROOT

DOWNWARD = ["analysis", "scenarios", "policies", "simulator"]


@pytest.mark.parametrize("package", DOWNWARD)
def test_imports_run_downward_only(package):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported |= {name.partition(".")[0] for name in names}
    assert "simulator" in imported
    assert not imported & {"run", "tests", *DOWNWARD[: DOWNWARD.index(package)]}


@pytest.mark.parametrize("package", DOWNWARD)
def test_every_public_name_exists(package):
    module = importlib.import_module(package)
    assert [name for name in module.__all__ if not hasattr(module, name)] == []


def test_help_imports_nothing_heavy():
    finished = subprocess.run([sys.executable, "-X", "importtime", ROOT / "run.py", "--help"], capture_output=True)
    assert b"--replications" in finished.stdout
    assert [name for name in (b"numpy", b"pandas", b"numba", b"mesa") if name in finished.stderr] == []
