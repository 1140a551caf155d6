"""How it is solved: paths, networks, schemes and the error estimate."""
