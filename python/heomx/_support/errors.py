"""What a run raises or warns when its numbers cannot be trusted."""

import os
import sys
import warnings
from types import FrameType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from heomx._result import Result


class InstabilityError(RuntimeError):
    """The truncated hierarchy diverged at `time`. `result` holds the output before that."""

    def __init__(self, message: str, result: "Result", time: float) -> None:
        super().__init__(message)
        self.result = result
        self.time = time

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.result, self.time)


class UnphysicalWarning(RuntimeWarning):
    """The density matrix left the physical range, so the settings are not converged."""


class ConvergenceWarning(RuntimeWarning):
    """`converge` ran out of time or memory before it reached its tolerance."""


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the line that called into heomx, however deep the call went."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
