"""What a fit is made of, and judged by: a spectral density or the samples of C(t), with ħ = 1."""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from heomx._expansion.bath_memory import Scales, features
from heomx._expansion.lineshape import Lines, lines
from heomx._physics import quadrature
from heomx._physics.bath import Bath
from heomx._physics.correlation import Correlation
from heomx._physics.densities import SpectralDensity

Source: TypeAlias = SpectralDensity | Correlation

_BULK = 0.97  # the share of a bath that lies below its last frequency, but for a margin


def source_of(bath: Bath, boltzmann: float, hbar: float) -> tuple[Source, float]:
    """The source of a bath that is not given as exponents, and its k_B T."""
    thermal = boltzmann * (bath.temperature or 0)
    if bath.correlation is not None:
        return _from_samples(bath.correlation, thermal, hbar), thermal
    assert bath.spectral_density is not None
    return bath.spectral_density, thermal


def is_empty(source: Source) -> bool:
    return not (source.values.any() if isinstance(source, Correlation) else source.reorganization)


def truth(source: Source, thermal: float, span: float, reach: float = 0.0) -> Lines | Correlation:
    """Its transform and lineshape, for times up to `span` and frequencies up to `reach`."""
    return source if isinstance(source, Correlation) else lines(source, thermal, span, reach)


@lru_cache(maxsize=64)
def is_structured(source: Source) -> bool:
    """Whether J has three peaks or more, or many faint ripples. Samples of C(t) always may."""
    if isinstance(source, Correlation):
        return True
    values = source.at(quadrature.nodes(source.resolved_edges()).ravel())
    turns = np.flatnonzero(np.diff(np.diff(values) > 0)) + 1
    swings = np.abs(np.diff(np.pad(values[turns], 1))) / (values.max() or math.inf)
    return bool((swings > 1e-3).sum() >= 6 or (swings > 1e-6).sum() >= 40)


@lru_cache(maxsize=64)
def scales_of(source: Source, thermal: float) -> Scales:
    if isinstance(source, Correlation):
        w = quadrature.octaves(0.3 / source.times[-1], 3 / np.diff(source.times).min(), 8)
        slowest, fastest, _ = features(source.laplace, w)
        # The spectrum at both signs, blurred over a tenth of its frequency.
        s = np.outer([1j, -1j], w)
        spectrum = np.abs((2 * source.laplace(s + w / 10) - source.laplace(s + w / 5)).real).sum(0)
        shares = np.cumsum(spectrum * w / (w + slowest))
        last = 1.2 * float(w[np.searchsorted(shares, _BULK * shares[-1])])
        return Scales(min(slowest, last), min(fastest, last), last)
    w = quadrature.nodes(edges := source.resolved_edges()).ravel()
    shares = np.cumsum(source.at(w) / w * quadrature.weights(edges).ravel())
    last = 1.2 * float(w[np.searchsorted(shares, _BULK * shares[-1])])
    coarse = lines(source, thermal, 100 / last).laplace
    return features(coarse, np.array([1e-4, 1e2]) * last)._replace(last=last)


@lru_cache(maxsize=64)
def _from_samples(correlation: Correlation, thermal: float, hbar: float) -> Source:
    scaled = Correlation(correlation.times / hbar, correlation.values)
    return scaled.as_density(thermal) if thermal else scaled
