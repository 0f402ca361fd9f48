"""How `steady` bids under [uncertainty]: a belief about each location, and the worth of a success under it."""
