"""Watched areas: the floors that cover them, how much an allocation covers, and why the rest is open."""
