"""A flight log or GPS trace into one track for each target."""
