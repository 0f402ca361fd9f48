"""The tables and columns of release 0.1.0. Later releases may add to them, and take nothing away."""

_PAYMENT = ["payment", "payment_low", "payment_high", "payment_p95", "exact_payment", "payment_floor"]
_ROBUSTNESS = ["robustness", "robustness_low", "robustness_high", "exact_robustness"]
_DIFFERENCES = [f"{measure}_difference{end}" for measure in ("payment", "met") for end in ("", "_low", "_high")]

COLUMNS = {
    "summary": [
        "policy",
        "replications",
        *_PAYMENT,
        "gap_per_slot",
        *_ROBUSTNESS,
        "target",
        "verdict",
        "coverage",
        "note",
    ],
    "locations": ["policy", "location", *_PAYMENT, *_ROBUSTNESS, "coverage"],
    "pairs": ["policy", "against", *_DIFFERENCES],
    "replications": ["policy", "replication", "payment", "successes", "met"],
    "cells": ["policy", "slot", "location", "bid", "success", "payment"],
    "bids": ["policy", "slot", "location", "needed", "bid"],
    "spread": ["policy", "percentile", "payment"],
}
DECISIONS = ["slot", "participant", "location", "bid", "reachable", "accepted", "hired", "paid", "resting", "gone"]
