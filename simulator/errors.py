"""The two ways in which a run stops short. Each message is complete as it stands, with no traceback."""


class InputError(ValueError):
    """Something that the user gave is wrong. The command exits with status 2."""


class RunError(RuntimeError):
    """The input was accepted, and the run failed. The command exits with status 1."""
