"""The best options: the paper's (P3)."""
