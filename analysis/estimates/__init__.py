"""Intervals, verdicts and ranking: numbers in, numbers out."""
