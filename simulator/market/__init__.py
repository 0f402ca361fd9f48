"""The frozen description of a market."""

from simulator.market.crowd import Crowd
from simulator.market.description import Market
from simulator.market.terms import Terms
from simulator.market.timetable import Calendar
from simulator.market.uncertainty import Uncertainty

__all__ = ["Calendar", "Crowd", "Market", "Terms", "Uncertainty"]
