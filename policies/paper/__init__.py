"""The policies of the paper. They take ρ(b) for a cell's chance of success, whatever the crowd."""
