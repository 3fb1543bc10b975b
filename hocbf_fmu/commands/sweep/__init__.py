"""`sweep`: many runs, and a map of what is safe."""
