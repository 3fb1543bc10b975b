"""A program as C, and the formats that rest on it."""
