"""Functions of a built problem: steady state, currents, correlations and spectra."""
