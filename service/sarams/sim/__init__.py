"""Made-up networks and reports."""
