"""A job and its folder."""
