"""Keeps a user's text from being run as a formula by a spreadsheet that opens one of our CSV files."""

import re

# The apostrophe is itself guarded, so that guarding can always be undone.
_GUARDED = r"(?=[-=+@\t\r'])"
# A spreadsheet that splits on semicolons or tabs ignores our quotation marks, and starts a cell after each of these.
_CELL_START = r"""((?:^|(?<=[;\t\r\n]))[ "]*)"""
_UNGUARDED, _GUARD = re.compile(_CELL_START + _GUARDED), re.compile(f"{_CELL_START}'{_GUARDED}")


def guard_text(text: str) -> str:
    """The text as a CSV cell that a spreadsheet shows and does not evaluate, whichever separator it splits on."""
    return _UNGUARDED.sub(r"\1'", text)


def unguard_text(text: str) -> str:
    """The inverse of `guard_text`. An apostrophe that it cannot have added stays, as in 's-Hertogenbosch."""
    return _GUARD.sub(r"\1", text) if "'" in text else text


def unguard_start(text: str) -> str:
    """For result folders of format 1, which guard only the start of a text."""
    return re.sub(f"^'{_GUARDED}", "", text)
