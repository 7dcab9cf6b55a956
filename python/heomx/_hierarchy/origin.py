"""What exponents were chosen for, so that a stored state is known when today's choice differs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from heomx._expansion.decompositions import Fit
from heomx._expansion.expansion import Expansion
from heomx._hierarchy.importance import Importance
from heomx._hierarchy.layout import BathTerms, Layout, Origin
from heomx._hierarchy.local import Local
from heomx._physics.couplings import whole
from heomx._physics.lead import Lead
from heomx._physics.model import Model, bandwidth_of


def origin(model: Model, settings: dict[str, Any]) -> Origin:
    """All that the decomposition and the truncation look at, and no more: H may be quenched."""
    schemes, truncation = settings["decomposition"], settings["truncation"]
    if not isinstance(schemes, Sequence):
        schemes = [schemes] * len(model.baths)
    baths = tuple(
        (bath.exponents, bath.absorption)
        if bath.exponents
        else (bath.correlation or bath.spectral_density, scheme)
        for bath, scheme in zip(model.baths, schemes, strict=True)
    )
    boltzmann = model.boltzmann
    numbers: list[Any] = [boltzmann * (bath.temperature or 0) for bath in model.baths]
    numbers += [bath.chemical_potential for bath in model.baths if isinstance(bath, Lead)]
    if any(isinstance(scheme, Fit) for _, scheme in baths):
        numbers.append(bandwidth_of(model))
    # Which modes leads share depends on their couplings.
    numbers += [bath.compact_coupling for bath in model.baths if isinstance(bath, Lead)]
    if isinstance(truncation, Importance | Local):
        numbers += [model.hamiltonian, *(bath.compact_coupling for bath in model.baths)]
    return baths, truncation, tuple(numbers)


def same_origin(stored: Layout, own: Layout) -> bool:
    """Whether two layouts answer the same request. Without a record, the exponents must tell."""
    if own.origin is None or [x.kind for x in stored.baths] != [x.kind for x in own.baths]:
        return False
    if stored.origin is None:
        rules = stored.rule == own.rule or stored.rule.kind == own.rule.kind == "budget"
        schemes = (scheme for _, scheme in own.origin[0])
        baths = list(zip(stored.baths, own.baths, schemes, strict=True))
        # With equal exponents, another rule means another threshold.
        changed = Layout(stored.baths, own.rule).difference(Layout(own.baths, own.rule))
        return rules and bool(changed) and all(_could_be(*bath) for bath in baths)
    return stored.origin[:2] == own.origin[:2] and all(
        _agree(a, b) for a, b in zip(stored.origin[2], own.origin[2], strict=True)
    )


def _agree(stored: Any, own: Any) -> bool:
    if np.ndim(stored) == 2 and np.ndim(own) == 1:  # a coupling that was stored whole
        own = whole(own)
    same_shape = np.shape(stored) == np.shape(own)
    return bool(same_shape and np.abs(stored - own).max() <= 1e-11 * np.abs(stored).max())


def _could_be(stored: BathTerms, own: BathTerms, scheme: object) -> bool:
    """Whether the terms split the same C(t), and in a way that `scheme` might have."""
    count = len(stored.rates)
    if isinstance(scheme, Fit):
        fits = count <= (scheme.terms or count) and abs(count - len(own.rates)) <= 2
    else:
        fits = count == len(own.rates) and np.allclose(stored.rates, own.rates, 1e-9, 0)
    if not fits:
        return False
    rates = np.abs(np.r_[own.rates, stored.rates]) if count else np.ones(1)
    s = np.geomspace(rates.min() / 3, rates.max() * 3, 16).astype(complex)
    theirs, mine = (Expansion(**x.exponents()).whole_laplace(s) for x in (stored, own))
    return bool(np.abs(theirs - mine).max() <= 1e-4 * np.abs(mine).max())
