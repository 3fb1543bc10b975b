"""The quadratic program of a sample, and its solvers."""
