"""The paper's evaluation, and checks of the models' promises against simulated receivers."""
