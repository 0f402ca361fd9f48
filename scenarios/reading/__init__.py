"""One reader for every table: CSV and Excel files as people save them, read right or refused with the reason."""

from scenarios.reading.calendar import read_calendar
from scenarios.reading.cells import read_cell_table
from scenarios.reading.moves import read_moves_table
from scenarios.reading.options import ReadOptions

__all__ = ["ReadOptions", "read_calendar", "read_cell_table", "read_moves_table"]
