"""`solve`, `restarts` and `solve_many`, over one loop."""
