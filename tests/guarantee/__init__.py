"""A seeded search for runs that break the cruise block's guarantee: `python -m tests.guarantee`."""
