"""Keeps a user's text from being run as a formula by a spreadsheet that opens one of our CSV files."""

# The apostrophe is itself guarded, so that guarding can always be undone.
_GUARDED_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def guard_text(text: str) -> str:
    """The text as a CSV cell that a spreadsheet shows and does not evaluate."""
    return "'" + text if text.startswith(_GUARDED_STARTS) else text


def unguard_text(text: str) -> str:
    """The inverse of `guard_text`. An apostrophe that it cannot have added stays, as in 's-Hertogenbosch."""
    return text[1:] if text.startswith("'") and text[1:].startswith(_GUARDED_STARTS) else text
