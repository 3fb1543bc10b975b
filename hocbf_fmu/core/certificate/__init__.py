"""The proof behind status 0 of a sampled controller."""
