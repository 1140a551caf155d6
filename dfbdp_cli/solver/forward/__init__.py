"""The forward process: random numbers, one step of X, and whole paths."""
