"""Units of energy and time, and the values of ħ and k_B in them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache

from heomx._support.checks import as_choice

# Each unit's name, and its other spellings in the form that _fold gives them.
_ENERGIES = {
    "cm-1": ("1/cm", "/cm", "wavenumber", "wavenumbers", "invcm"),
    "eV": ("electronvolt", "electronvolts"),
    "meV": (),
    "ueV": (),
    "hartree": ("hartrees", "au", "ha", "eh"),
    "J": ("joule", "joules"),
    "kJ/mol": ("kjmol-1",),
    "kcal/mol": ("kcalmol-1",),
    "K": ("kelvin",),
    "THz": (),
    "GHz": (),
    "MHz": (),
    "rad/ps": ("radps-1",),
    "rad/fs": ("radfs-1",),
}
_TIMES = {
    "as": ("attosecond", "attoseconds"),
    "fs": ("fsec", "femtosecond", "femtoseconds"),
    "ps": ("psec", "picosecond", "picoseconds"),
    "ns": ("nsec", "nanosecond", "nanoseconds"),
    "us": ("microsecond", "microseconds"),
    "ms": ("millisecond", "milliseconds"),
    "s": ("sec", "second", "seconds"),
    "au": ("atu",),
}


def _fold(spelling: str) -> str:
    """Drop typography and case, except the case of an m that may mean milli or mega."""
    text = unicodedata.normalize("NFKC", spelling).replace("−", "-").replace("–", "-")
    text = re.sub(r"[\s^*{}()._]", "", text).replace("μ", "u")
    return text[:1] + text[1:].lower() if text[:1] == "M" and len(text) <= 3 else text.lower()


def _canonical(spelling: object, name: str, units: dict[str, tuple[str, ...]]) -> str:
    if isinstance(spelling, str):
        folded = _fold(spelling)
        for unit, others in units.items():
            if folded == _fold(unit) or folded in others:
                return unit
    return as_choice(spelling, name, units)


@cache
def _constants(energy: str, time: str) -> tuple[float, float]:
    """ħ and k_B in the given units."""
    from scipy import constants as si

    joules = {
        "cm-1": si.h * si.c / si.centi,
        "eV": si.eV,
        "meV": si.milli * si.eV,
        "ueV": si.micro * si.eV,
        "hartree": si.value("Hartree energy"),
        "J": 1.0,
        "kJ/mol": si.kilo / si.N_A,
        "kcal/mol": si.kilo * si.calorie / si.N_A,
        "K": si.k,
        "THz": si.h * si.tera,
        "GHz": si.h * si.giga,
        "MHz": si.h * si.mega,
        "rad/ps": si.hbar / si.pico,
        "rad/fs": si.hbar / si.femto,
    }[energy]
    seconds = {
        "as": si.atto,
        "fs": si.femto,
        "ps": si.pico,
        "ns": si.nano,
        "us": si.micro,
        "ms": si.milli,
        "s": 1.0,
        "au": si.hbar / si.value("Hartree energy"),
    }[time]
    return si.hbar / (joules * seconds), si.k / joules


@dataclass(frozen=True)
class Units:
    """The units of a model. Temperatures are in kelvin, and every bath frequency is an energy.

    energy: cm-1, eV, meV, ueV, hartree, J, kJ/mol, kcal/mol, K (k_B T), THz, GHz or MHz (hν),
        rad/ps or rad/fs (ħω).
    time: as, fs, ps, ns, us, ms, s or au.

    Common spellings such as "1/cm", "cm⁻¹" and "a.u." are accepted, and stored by these names.
    """

    energy: str
    time: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "energy", _canonical(self.energy, "energy unit", _ENERGIES))
        object.__setattr__(self, "time", _canonical(self.time, "time unit", _TIMES))

    @property
    def hbar(self) -> float:
        """ħ, in the energy unit times the time unit."""
        return _constants(self.energy, self.time)[0]

    @property
    def boltzmann(self) -> float:
        """k_B, in the energy unit per kelvin."""
        return _constants(self.energy, self.time)[1]
