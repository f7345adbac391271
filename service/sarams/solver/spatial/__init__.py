"""Echoes in three dimensions that must be heard: the power solve, its cuts, and a cheap score."""
