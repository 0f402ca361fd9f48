import signal
from dataclasses import dataclass

import pytest

import run
from tests.small_scenario import SMALL


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored, and the commands that tests interrupt would inherit that."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _plans_cached_apart(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.getbasetemp() / "cache"
    monkeypatch.setattr("analysis.running.plan_cache.user_cache_path", lambda *_, **__: folder)


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def sentences(self):
        """Standard output with its wrapping undone."""
        return " ".join(self.out.split())


@pytest.fixture
def crowdbid(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in a folder that holds only `small.toml`."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text(SMALL)

    def command(*words):
        try:
            run.main([str(word) for word in words])
            status = 0
        except SystemExit as stop:
            status = stop.code
        return Finished(status, *capsys.readouterr())

    return command
