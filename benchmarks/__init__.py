"""Speed and memory, measured beside the peers in one run. docs/benchmarks.md gives the method."""
