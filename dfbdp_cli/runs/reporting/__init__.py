"""Tables and plots over many runs: the summary that ends a sweep, and the report. Reads only files, so needs no jax."""
