"""The live Mesa dashboard. Only `screen`, `guard` and the running server need the extra `live`."""

from analysis.dashboard.server import serve

__all__ = ["serve"]
