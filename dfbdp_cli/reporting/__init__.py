"""Tables and plots: of one run, the summary that ends a sweep, and the report. This needs no jax."""
