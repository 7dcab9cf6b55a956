"""Matsubara, Padé and fits: a bath's C(t) as a few exponents and a residual."""
