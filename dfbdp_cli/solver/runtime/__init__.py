"""Chunks, devices, threads and checkpoints."""
