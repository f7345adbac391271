"""Recorded detections, as a table or as JSON Lines, into scans for the tracker."""
