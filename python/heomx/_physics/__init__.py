"""What is to be solved: units, spectral densities, baths, jumps, drives and the model."""
