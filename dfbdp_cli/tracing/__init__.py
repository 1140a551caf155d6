"""From Python to compiled code: traced programs, and kernels that take every number as an argument."""
