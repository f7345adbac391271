"""A list of sites into a network."""
