"""Equal baths whose couplings add up to the identity hold one bath too many.

Any orthogonal mixture of equal, independent baths is again such a set. One of these mixtures
couples to the identity, and cannot act on ρ.
"""

from dataclasses import replace

import numpy as np

from heomx._physics.bath import Bath
from heomx._physics.model import Model

# Beyond this, mixed couplings lose more in the kernels than one bath fewer gains.
_MOST_BATHS = 3


def noise_of(bath: Bath) -> Bath:
    """What equal baths have in common, whatever their couplings."""
    return replace(bath, coupling=np.ones((1, 1), complex))


def without_common_noise(model: Model) -> Model:
    """A model with the same ρ(t), in which that bath has a coupling of zero; or `model` itself."""
    from scipy.linalg import helmert

    groups: dict[Bath, list[int]] = {}
    for j, bath in enumerate(model.baths):
        if bath.kind == "hermitian":
            groups.setdefault(noise_of(bath), []).append(j)
    baths, identity = list(model.baths), np.eye(model.dimension)
    for group in (group for group in groups.values() if 1 < len(group) <= _MOST_BATHS):
        couplings = np.array([baths[j].coupling for j in group])
        total = couplings.sum(axis=0)
        if np.abs(total - total[0, 0] * identity).max() <= 1e-14 * np.abs(couplings).max():
            mixed = [*np.tensordot(helmert(len(group)), couplings, 1), 0 * identity]
            for j, coupling in zip(group, mixed, strict=True):
                baths[j] = replace(baths[j], coupling=np.asarray(coupling, complex))
    return model if tuple(baths) == model.baths else replace(model, baths=tuple(baths))
