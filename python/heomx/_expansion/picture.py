"""The picture of an expansion: C(t) and its spectrum, exact and from the explicit exponents."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from heomx._expansion.terms import Terms, join
from heomx._support.checks import as_real_vector
from heomx._support.drawing import new_figure
from heomx._support.types import RealArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The times and frequencies asked for, ħ, and the names of the units of energy and time.
View: TypeAlias = tuple[ArrayLike | None, ArrayLike | None, float, tuple[str, str]]
Functions: TypeAlias = tuple[Callable[[RealArray], Any], Callable[[RealArray], Any]]  # C and S


def plot_plain(terms: Terms, exact: Functions, explicit: Functions, view: View) -> "Figure":
    return _plot(terms, {"": (exact, explicit)}, view)


def plot_paired(explicit: Terms, residual: Terms, view: View) -> "Figure":
    def functions(terms: Terms, side: int) -> Functions:
        own = terms.select(slice(side, None, 2))
        return lambda t: own.at(t / view[2]), lambda w: 2 * own.laplace((1j, -1j)[side] * w).real

    whole = join(explicit, residual)
    curves = {x: (functions(whole, i), functions(explicit, i)) for i, x in enumerate("⁺⁻")}
    return _plot(explicit if len(explicit.rates) else residual, curves, view)


def _ranges(terms: Terms) -> tuple[float, float]:
    """A time, with ħ = 1, and a frequency, within which the terms do most of what they do."""
    weights = np.abs(terms.amplitudes) / np.sqrt(terms.rates.real * np.abs(terms.rates))
    if not weights.any():
        return 1.0, 1.0
    rates = terms.rates[weights > 0.05 * weights.max()]
    return 4 / rates.real.min(), (1.3 * np.abs(rates.imag) + 5 * rates.real).max()


def _plot(terms: Terms, curves: dict[str, tuple[Functions, Functions]], view: View) -> "Figure":
    times, frequencies, hbar, (energy, time) = view
    last, highest = _ranges(terms)
    # Not from t = 0, where a Debye bath is infinite.
    t = np.linspace(0, last * hbar, 401)[1:] if times is None else as_real_vector(times, "times")
    w = np.linspace(-highest, highest, 1000) if frequencies is None else frequencies
    w = as_real_vector(w, "frequencies")
    left, right = (figure := new_figure((9.0, 3.6))).subplots(1, 2)

    def compare(axes: Any, x: RealArray, exact: RealArray, explicit: RealArray, name: str) -> None:
        (line,) = axes.plot(x, exact, linewidth=3, alpha=0.35, label=f"{name}, exact")
        axes.plot(x, explicit, "--", linewidth=1, color=line.get_color(), label=f"{name}, explicit")

    for mark, both in curves.items():
        exact, explicit = (correlation(t) for correlation, _ in both)
        compare(left, t, exact.real, explicit.real, f"Re C{mark}")
        compare(left, t, exact.imag, explicit.imag, f"Im C{mark}")
        exact, explicit = (spectrum(w) for _, spectrum in both)
        compare(right, w, exact, explicit, f"S{mark}")
    left.set(xlabel=f"time ({time})", ylabel=f"C(t) (({energy})²)", xmargin=0)
    right.set(xlabel=f"frequency ({energy})", ylabel=f"S(ω) ({energy})", xmargin=0)
    for axes in (left, right):
        axes.legend(frameon=False, fontsize="small")
    return figure
