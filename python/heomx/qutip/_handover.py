"""Equations that QuTiP takes and the kernels cannot hold go to QuTiP's own solver."""

from collections.abc import Mapping
from typing import Any

from qutip.solver import heom

from heomx._support.errors import warn


class BeyondKernels(NotImplementedError):
    """Its message names the feature, as in "a non-Hermitian coupling"."""


def announce(cause: BeyondKernels, has_closure: bool) -> None:
    """Warn of the handover, or refuse it if that would lose the closure."""
    if has_closure:
        raise NotImplementedError(f"heomx does not support a closure with {cause}") from None
    warn(f"heomx's kernels do not cover {cause}, so QuTiP's own solver runs, at its own speed")


def their_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """QuTiP refuses the options of any integrator but the chosen one."""
    integrator = heom.HEOMSolver.avail_integrators()[options["method"]]
    known = {*heom.HEOMSolver.solver_options, *integrator.integrator_options}
    return {key: value for key, value in options.items() if key in known}
