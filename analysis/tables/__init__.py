"""From plans and batches to the flat result tables."""
