"""The sections of the benchmark. Each measures one thing on one set, and renders its results."""
