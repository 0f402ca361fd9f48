"""The two ways in which a run stops short. Each message is complete as it stands, with no traceback."""

import traceback
from pathlib import PurePath

# Users' files are compiled under this prefix, so that their lines can be told from ours in any process.
PLUGIN_PREFIX = "<plug-in>/"


class InputError(ValueError):
    """Something that the user gave is wrong. The command exits with status 2."""


class RunError(RuntimeError):
    """The input was accepted, and the run failed. The command exits with status 1."""


class PluginError(RunError):
    """A policy or a participant did something wrong. Running it again will not help."""


# A plug-in that calls `sys.exit` must not end the run as if it had succeeded.
PLUGIN_FAULTS = (Exception, SystemExit)


def describe_failure(error: BaseException) -> str:
    """An exception from a user's code, with the last line of their file that it passed through."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename.startswith(PLUGIN_PREFIX)]
    where = f" ({PurePath(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"
