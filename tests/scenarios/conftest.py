from pathlib import Path

import pytest

from scenarios.fitting.crowd_fit import fit_crowd
from scenarios.fitting.request import CrowdRequest
from scenarios.reading import ReadOptions


@pytest.fixture
def fit(tmp_path):
    def run(content, **request):
        if not isinstance(content, Path):
            (tmp_path / "c.csv").write_text(content)
            content = tmp_path / "c.csv"
        return fit_crowd(content, CrowdRequest(**request), ReadOptions(from_command_line=True))

    return run
