"""The search behind the `tuned` policy."""
