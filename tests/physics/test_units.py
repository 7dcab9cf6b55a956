import numpy as np
import pytest

import heomx as hx
from small_models import LOWER, SX, SZ, UP, H, solver

SPELLINGS = {
    "cm-1": ["cm-1", "cm^-1", "1/cm", "cm⁻¹", "cm−1", "cm^{-1}", "cm**-1", " CM-1 "],
    "eV": ["eV", "ev", "EV"],
    "meV": ["meV", "mev"],
    "ueV": ["µeV", "μeV"],
    "hartree": ["hartree", "Hartree", "au", "a.u.", "Ha", "E_h"],
    "kJ/mol": ["kJ/mol", "kJ mol⁻¹"],
}


@pytest.mark.parametrize("unit", SPELLINGS)
def test_spellings(unit):
    assert {hx.Units(spelling, "FS") for spelling in SPELLINGS[unit]} == {hx.Units(unit, "fs")}


@pytest.mark.parametrize(
    ("energy", "time", "message"),
    [
        ("MeV", "fs", "energy unit .* got 'MeV'; did you mean 'meV'"),
        ("MEV", "fs", "energy unit"),
        ("mHz", "fs", "energy unit"),
        ("cm", "fs", "energy unit .* did you mean 'cm-1'"),
        ("eV", "Ms", "time unit"),
        ("fs", "eV", "energy unit"),
    ],
)
def test_unknown_units(energy, time, message):
    with pytest.raises(ValueError, match=message):
        hx.Units(energy, time)


@pytest.mark.parametrize(
    ("energy", "time", "hbar", "boltzmann"),
    [
        ("cm-1", "fs", 5308.837459, 0.6950348005),
        ("eV", "ps", 6.582119569e-4, 8.617333262e-5),
        ("meV", "ns", 6.582119569e-4, 8.617333262e-2),
        ("ueV", "us", 6.582119569e-4, 86.17333262),
        ("hartree", "au", 1, 3.166811563e-6),
        ("J", "s", 1.054571817e-34, 1.380649e-23),
        ("kJ/mol", "ps", 0.06350779924, 8.314462618e-3),
        ("kcal/mol", "as", 15178.72831, 1.987204259e-3),
        ("K", "ps", 7.638232578, 1),
        ("THz", "ps", 0.5 / np.pi, 2.083661912e-2),
        ("GHz", "ns", 0.5 / np.pi, 20.83661912),
        ("MHz", "ms", 0.5e-3 / np.pi, 20836.61912),
        ("rad/ps", "ps", 1, 0.1309203391),
        ("rad/fs", "fs", 1, 1.309203391e-4),
    ],
)
def test_constants(energy, time, hbar, boltzmann):
    units = hx.Units(energy, time)
    assert (units.hbar, units.boltzmann) == pytest.approx((hbar, boltzmann), rel=1e-8, abs=0)


@pytest.mark.parametrize(("units", "energy"), [(("cm-1", "fs"), 200), (("J", "s"), 4e-21)])
def test_every_quantity_follows_the_units(units, energy):
    def everything(units, energy, time, kelvin):
        baths = [
            hx.Bath(SZ, hx.Debye(0.1 * energy, energy), kelvin),
            hx.Bath(SX, hx.Debye(0.05 * energy, 2 * energy), 2 * kelvin),
        ]
        terms = {"units": units, "jumps": [hx.Jump(LOWER, 0.1 / time)]}
        static = solver(hx.Model(energy * H, baths, **terms), terms=0, depth=2)
        pulse = hx.Drive(SX, lambda t: energy * np.exp(-((t / time - 1) ** 2)))
        driven = solver(hx.Model(energy * H, baths, drives=[pulse], **terms), terms=0, depth=2)
        times = time * np.linspace(0, 3, 4)
        return [
            driven.evolve(UP, times).states,
            static.correlation(SX, SZ, times),
            static.heat_currents(static.steady_state()) * time / energy,
            static.generator(sparse=True).toarray() * time,
        ]

    units = hx.Units(*units)
    converted = everything(units, energy, units.hbar / energy, energy / units.boltzmann)
    for actual, expected in zip(converted, everything(None, 1, 1, 1), strict=True):
        assert abs(actual - expected).max() < 1e-7
