"""Users' files as objects: problem files, points, data and Python files."""
