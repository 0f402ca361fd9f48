"""One file a command: its flags, one call, and what it prints. Work is imported on call, so `--help` is instant."""
