"""Runs the workloads on each allocator and compares them; see tools/bench."""
