"""The expression graph, and what can be done with any expression."""
