"""Calibration: a pilot's offers become a response curve, and counts or traces become a crowd."""
