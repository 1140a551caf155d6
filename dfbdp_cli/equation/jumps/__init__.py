"""The jumps: laws of marks, their measures, and the sources that put them together."""
