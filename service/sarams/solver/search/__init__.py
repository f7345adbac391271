"""The choice of options, for any geometry: triage, branch and bound, annealing and the baselines."""
