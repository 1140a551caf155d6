"""Each file is one part of `make bench`, named after it, with a function `measure`.

Its `LIMITS`, if any, are the keyword arguments of `compare`.
"""
