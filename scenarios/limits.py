"""The largest scenario that is accepted. Each limit is checked before anything of that size is allocated."""

MOST_SLOTS = 100_000
MOST_LOCATIONS = 10_000
MOST_CELLS = 20_000_000
MOST_PARTICIPANTS = 20_000_000
MOST_REPLICATIONS = 100_000_000
MOST_SWEEP_POINTS = 10_000
