"""The least airtime of the busiest RU that serves every target and keeps the floors."""
