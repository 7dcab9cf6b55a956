"""An equilibrium correlation function, and the detailed balance of its spectrum."""

import matplotlib.pyplot as plt
import numpy as np
from shared import BATH, SETTINGS, SZ, TEMPERATURE, H, save

import heomx as hx

solver = hx.HEOM(hx.Model(H, [BATH]), **SETTINGS)
steady = solver.steady_state()
times = np.linspace(0, 200, 4001)
values = solver.correlation(SZ, SZ, times, steady) - np.trace(SZ @ steady.rho) ** 2
frequencies = np.linspace(-2, 2, 401)
spectrum = 2 * np.trapezoid(values * np.exp(1j * np.outer(frequencies, times)), times).real

_, (left, right) = plt.subplots(1, 2)
left.plot(times, values.real, label="real")
left.plot(times, values.imag, label="imaginary")
left.set(xlim=(0, 40), xlabel="t", ylabel=r"$\langle\delta\sigma_z(t)\,\delta\sigma_z\rangle$")
left.legend()
mirrored = np.exp(frequencies / TEMPERATURE) * spectrum[::-1]
right.semilogy(frequencies, spectrum, label=r"$S(\omega)$")
right.semilogy(frequencies[::10], mirrored[::10], ".", label=r"$e^{\beta\omega}S(-\omega)$")
right.set(xlabel=r"$\omega$")
right.legend()
save("correlation")
