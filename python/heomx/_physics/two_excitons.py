"""The states of two excitons, from a model whose basis states are the excited sites."""

import numpy as np
from numpy.typing import ArrayLike

from heomx._support.checks import as_hermitian, as_real_vector
from heomx._support.types import ComplexArray


class TwoExcitons:
    """The pairs (a, b) of sites with a < b, and also a = b if there is an `anharmonicity`.

    They are states of two bosons, so a site's second excitation has √2 times its dipole, twice its
    coupling to a bath, and twice its energy less the anharmonicity.
    """

    def __init__(
        self, sites: int, pair_shifts: ArrayLike | None, anharmonicity: ArrayLike | None
    ) -> None:
        self.sites = sites
        self.first, self.second = np.triu_indices(sites, k=int(anharmonicity is None))
        shifts = np.zeros((sites, sites))
        if pair_shifts is not None:
            given = as_hermitian(pair_shifts, "pair_shifts", sites)
            if given.imag.any() or given.diagonal().any():
                raise ValueError(
                    "pair_shifts must be real, with zeros on its diagonal; "
                    "for a site that is excited twice, give anharmonicity"
                )
            shifts += given.real
        if anharmonicity is not None:
            lowering = as_real_vector(anharmonicity, "anharmonicity")
            if len(lowering) not in (1, sites):
                raise ValueError(
                    f"anharmonicity must be a number or one for each of the {sites} sites, "
                    f"got {len(lowering)}"
                )
            shifts -= np.eye(sites) * lowering
        self.shifts = shifts[self.first, self.second]
        self._norms = np.where(self.first == self.second, 0.5**0.5, 1.0)

    def __len__(self) -> int:
        return len(self.first)

    def lifted(self, operator: ComplexArray) -> ComplexArray:
        """Σ O_ab b_a† b_b among the pairs."""
        one, other = self.first, self.second
        total = np.zeros((len(self), len(self)), complex)
        for moves, stays in (one, other), (other, one):
            for moved, stayed in (one, other), (other, one):
                total += operator[np.ix_(moves, moved)] * (stays[:, None] == stayed)
        return np.asarray(total * self._norms[:, None] * self._norms)

    def raising(self, dipoles: ComplexArray) -> ComplexArray:
        """Σ μ_a b_a† as (components, pairs, sites), for μ as (components, sites)."""
        sites = np.eye(self.sites)
        total = dipoles[:, self.first, None] * sites[self.second]
        total += dipoles[:, self.second, None] * sites[self.first]
        return np.asarray(total * self._norms[:, None])
