"""The processes of a finished solution: its paths, and their profile over time."""
