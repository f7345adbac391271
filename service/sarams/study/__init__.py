"""The paper's evaluation, and a check of the bound against a simulated receiver."""
