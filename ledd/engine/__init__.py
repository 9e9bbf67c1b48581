"""Layers, pacing, counters and recovery: everything between a parsed frame and an output."""
