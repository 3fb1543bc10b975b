"""`tune`: the least restrictive penalties that work."""
