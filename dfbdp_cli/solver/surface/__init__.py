"""u over time and space, from the networks of a solve."""
