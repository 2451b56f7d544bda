"""Measures the service beside its peers, on loopback. docs/performance.md gives the method."""
