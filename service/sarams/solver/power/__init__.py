"""The best powers for fixed options: the paper's (P2)."""
