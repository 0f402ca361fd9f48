"""The frozen description of a market."""

from simulator.market.crowd import Crowd
from simulator.market.description import Market

__all__ = ["Crowd", "Market"]
