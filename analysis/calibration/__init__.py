"""The commands `fit-response` and `fit-crowd`: their flags, their printed summaries and their figure."""
