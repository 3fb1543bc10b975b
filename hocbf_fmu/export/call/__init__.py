"""A controller to call from Python, in either runtime."""
