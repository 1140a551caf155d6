"""What users would run instead: plain Monte Carlo, and QuantLib."""
