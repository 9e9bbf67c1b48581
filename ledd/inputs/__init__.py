"""Bytes from senders to frames for the engine."""
