"""From unlabelled detections to tracks. `step.py` calls the parts in their order."""
