"""Lanes, devices, threads and checkpoints."""
