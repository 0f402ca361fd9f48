"""The work behind each command, as one call that Python users can make too."""
