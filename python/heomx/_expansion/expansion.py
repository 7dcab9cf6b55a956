"""A bath's correlation function as the solver uses it, and how good that is."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heomx._expansion.bath_memory import memory
from heomx._expansion.clusters import Transfer
from heomx._expansion.full_correlation import all_exponents
from heomx._expansion.lineshape import lineshape
from heomx._expansion.picture import plot_paired, plot_plain
from heomx._expansion.sources import Source, is_structured, truth
from heomx._expansion.terms import Terms
from heomx._physics.correlation import Correlation
from heomx._support.checks import as_complex, as_points, frozen
from heomx._support.types import ComplexArray, RealArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Expansion:
    """C(t) = Σ_k [exp(−Γt/ħ) amplitudes]_k + Σ residual_amplitudes · exp(−residual_rates · t/ħ).

    The first sum is the explicit part, with one mode of the hierarchy for each k. The residual
    goes to the closure. Γ is diag(rates), except that each (source, target, rate) of `transfers`
    sets Γ[target, source] = −rate; there are none unless some exponents nearly coincide.
    Rates and frequencies are energies, and times are in the model's unit. `horizon` is the time
    up to which a Fit vouches for its error, and None otherwise.
    """

    amplitudes: ComplexArray
    rates: ComplexArray
    transfers: tuple[Transfer, ...]
    residual_amplitudes: ComplexArray
    residual_rates: ComplexArray
    _: KW_ONLY
    horizon: float | None = None
    _density: Source | None = None
    _thermal_energy: float = 0.0
    _hbar: float = 1.0
    _bandwidth: float | None = None
    _error: float | None = None
    _units: tuple[str, str] = ("E₀", "ħ/E₀")
    _is_paired: bool = False  # whether the terms belong to C⁺ and C⁻ in turn

    def __post_init__(self) -> None:
        for array in (self.amplitudes, self.rates, self.residual_amplitudes, self.residual_rates):
            frozen(array)

    def __repr__(self) -> str:
        return f"<Expansion: {len(self.rates)} explicit, {len(self.residual_rates)} residual terms>"

    def __str__(self) -> str:
        summary = f"explicit exponents: {len(self.rates)}, error {self.error:.1e}"
        lines = [summary if self.horizon is None else f"{summary} up to time {self.horizon:.3g}"]
        if len(self.rates):
            lines.append(f"{'k':>3}  {'rate':>26}  {'amplitude':>26}")
        for k, (rate, amplitude) in enumerate(zip(self.rates, self.amplitudes, strict=True)):
            lines.append(f"{k:>3}  {_format(rate):>26}  {_format(amplitude):>26}")
        lines += [f"transfer from {i} to {j} at rate {rate:.6g}" for i, j, rate in self.transfers]
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))  # a notebook shows the table

    def labelled(self, units: tuple[str, str], is_paired: bool) -> "Expansion":
        """With what `plot` must know of the model. Equal baths go on sharing one object."""
        known = vars(self).setdefault("_labelled", {})
        if (units, is_paired) not in known:
            known[units, is_paired] = replace(self, _units=units, _is_paired=is_paired)
        found: Expansion = known[units, is_paired]
        return found

    def plot(
        self, times: ArrayLike | None = None, frequencies: ArrayLike | None = None
    ) -> "Figure":
        """C(t) and its spectrum, exact and from the explicit exponents, in a new pyplot figure."""
        explicit = Terms(self.amplitudes, self.rates)
        residual = Terms(self.residual_amplitudes, self.residual_rates)
        view = times, frequencies, self._hbar, self._units
        if self._is_paired:
            return plot_paired(explicit, residual, view)
        exact, own = (
            (self.exact_correlation, self.exact_spectrum),
            (self.correlation, self.spectrum),
        )
        return plot_plain(explicit if len(self.rates) else residual, exact, own, view)

    @cached_property
    def error(self) -> float:
        """The share of the bath's memory that is left to the closure, between 0 and about 1.

        It is the slope of D(s) over the system's frequencies, relative to that of the whole bath.
        """
        if self._error is not None:
            return self._error
        if not self.residual_amplitudes.any():
            return 0.0
        rates = np.append(self.rates, self.residual_rates)
        measure = memory(self.whole_laplace, rates, self._bandwidth, None)
        return float(np.linalg.norm(measure.of(self.residual)))

    def correlation(self, times: ArrayLike) -> ComplexArray:
        """The explicit part of C(t)."""
        t = as_points(times, "times") / self._hbar
        plain, matrix, amplitudes = self._blocks
        values = plain.at(np.abs(t))
        if self.transfers:
            from scipy.linalg import expm

            values = values + (expm(-np.abs(t)[..., None, None] * matrix) @ amplitudes).sum(axis=-1)
        return np.where(t < 0, values.conj(), values)

    def spectrum(self, frequencies: ArrayLike) -> RealArray:
        """S(ω) = 2 Re ∫₀^∞ C(t) exp(iωt) dt, of the explicit part."""
        return 2 * self.laplace(-1j * as_points(frequencies, "frequencies")).real

    def exact_correlation(self, times: ArrayLike) -> ComplexArray:
        """The bath's own C(t): by quadrature, or from all the exponents that it was given."""
        t = as_points(times, "times") / self._hbar
        if isinstance(self._density, Correlation):
            return self._density(t)
        if self._density is not None:
            return self._density.correlation(t, self._thermal_energy)
        rest = Terms(self.residual_amplitudes, self.residual_rates).at(np.abs(t))
        return self.correlation(times) + np.where(t < 0, rest.conj(), rest)

    def exact_spectrum(self, frequencies: ArrayLike) -> RealArray:
        """The bath's own S(ω)."""
        w = as_points(frequencies, "frequencies")
        if isinstance(self._density, Correlation):
            return 2 * self._density.laplace(-1j * w).real
        if self._density is not None:
            return self._density.spectrum(w, self._thermal_energy)
        return self.spectrum(w) + 2 * self.residual(-1j * w).real

    def residual(self, s: ArrayLike) -> ComplexArray:
        """D(s), the Laplace transform of what the explicit part leaves out, for Re s ≥ 0."""
        return Terms(self.residual_amplitudes, self.residual_rates).laplace(as_complex(s, "s"))

    def whole_laplace(self, s: ComplexArray) -> ComplexArray:
        """The transform of all of C(t), explicit part and residual together."""
        return self.laplace(s) + self.residual(s)

    def dephasing(self, t: RealArray) -> RealArray:
        """Re ∫∫ C at `t`, with ħ = 1: as the hierarchy and its closure have it, and as it is."""
        markovian = self.residual(0).real * t
        if self.horizon is None or self._density is None:
            return np.tile(self.laplace(np.zeros(1)).real * t + markovian, (2, 1))
        source, thermal, zero = self._density, self._thermal_energy, np.zeros(1)
        fitted = lineshape(Terms(self.amplitudes, self.rates), t, zero)
        if isinstance(source, Correlation) or is_structured(source):
            exact = truth(source, thermal, float(t.max())).lineshape(t, zero)
        else:
            exact = lineshape(all_exponents(source, thermal)[0], t, zero)
        return np.array([fitted[:, 0].real + markovian, exact[:, 0].real])

    def with_exponents(self, exponents: dict[str, Any]) -> "Expansion":
        """The same bath, split another way."""
        return replace(self, **exponents, _error=None)

    @cached_property
    def _blocks(self) -> tuple[Terms, ComplexArray, ComplexArray]:
        """The modes without transfers; then Γ and the amplitudes of the others."""
        linked = sorted({k for transfer in self.transfers for k in transfer[:2]})
        matrix = np.diag(self.rates[linked])
        for source, target, rate in self.transfers:
            matrix[linked.index(target), linked.index(source)] -= rate
        plain = Terms(np.delete(self.amplitudes, linked), np.delete(self.rates, linked))
        return plain, matrix, self.amplitudes[linked]

    def laplace(self, s: NDArray[Any]) -> ComplexArray:
        """Σ_k [(Γ + s)⁻¹ amplitudes]_k."""
        plain, matrix, amplitudes = self._blocks
        linked = np.linalg.solve(matrix + s[..., None, None] * np.eye(len(matrix)), amplitudes)
        return np.asarray(plain.laplace(s) + linked.sum(axis=-1))


def _format(value: complex) -> str:
    return f"{value:.6g}" if value.imag else f"{value.real:.6g}"
