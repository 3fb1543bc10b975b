"""The search for a status 0 of a sampled controller that a broken barrier follows."""
