"""The numerical methods that the policies share."""
