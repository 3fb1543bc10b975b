"""The search for a barrier that breaks within a `safe_time` that a controller put out."""
