"""Speed and memory, measured beside the peers in one run. docs/reference/benchmarks.md gives the method."""
