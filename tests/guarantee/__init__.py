"""A seeded search for runs that break the guarantee of docs/cruise.md: `python -m tests.guarantee`."""
