"""Outlines and UAS zones into a network's watched areas."""
