"""What the benchmarks share: the peers, the worker that times a solver, and the tables."""
