"""Measurements of speed and memory: `make bench` and `make profile`."""
