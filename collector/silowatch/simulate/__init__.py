"""A simulated silo and its ladders, for the demo, tests and benchmarks."""
