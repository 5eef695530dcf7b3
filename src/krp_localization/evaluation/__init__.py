"""Replay, scores, benchmarks and reports."""
