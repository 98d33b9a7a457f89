"""The demo, the benchmark and the paper's experiments, each run against a throwaway server."""
