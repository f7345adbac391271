"""Range-only echoes on a plane: the power solve, its cut, and a cheap score for annealing."""
