"""What runs many solvers, such as the search for converged settings."""
