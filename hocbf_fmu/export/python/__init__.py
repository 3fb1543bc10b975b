"""A program as Python, and as a pythonfmu FMU."""
