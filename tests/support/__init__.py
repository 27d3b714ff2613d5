"""Problems with known answers, and plain solvers, for the tests and the benchmarks."""
