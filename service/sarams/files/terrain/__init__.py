"""Rasters and footprints into a network's terrain."""
