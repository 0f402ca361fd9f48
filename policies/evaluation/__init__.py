"""What can be known without simulating: exact figures, the floor, and what is out of reach."""
