"""The result tables and their columns. In a sweep, the swept keys come first."""

_PAYMENT = ("payment", "payment_low", "payment_high", "payment_p95", "exact_payment", "payment_floor")
_ROBUSTNESS = ("robustness", "robustness_low", "robustness_high", "exact_robustness")

COLUMNS: dict[str, tuple[str, ...]] = {
    "summary": (
        "policy",
        "replications",
        *_PAYMENT,
        "gap_per_slot",
        *_ROBUSTNESS,
        "target",
        "verdict",
        "coverage",
        "note",
    ),
    "locations": ("policy", "location", *_PAYMENT, *_ROBUSTNESS, "coverage"),
    "pairs": (
        "policy",
        "against",
        *(f"{measure}_difference{end}" for measure in ("payment", "met") for end in ("", "_low", "_high")),
    ),
    "replications": ("policy", "replication", "payment", "successes", "met"),
    "cells": ("policy", "slot", "location", "bid", "success", "payment"),
    "bids": ("policy", "slot", "location", "needed", "bid"),
    "spread": ("policy", "percentile", "payment"),
}
TEXTS = {"policy", "against", "location", "verdict", "note"}
COUNTS = {"replications", "replication", "successes", "met", "slot", "percentile"}
