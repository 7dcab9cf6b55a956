"""Errors and warnings, and how they show the values at fault."""

import inspect
import os
import warnings
from typing import Any


class InstabilityError(RuntimeError):
    """The truncated hierarchy diverged at `time`. `result` holds the output before that."""

    def __init__(self, message: str, result: Any, time: float) -> None:
        super().__init__(message)
        self.result = result
        self.time = time

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.result, self.time)


class NeedsWholeAdos(ValueError):
    """What was asked cannot be done under Local."""


class SolveError(RuntimeError):
    """An iterative solve did not converge."""


class UnphysicalWarning(RuntimeWarning):
    """The density matrix left the physical range, so the settings are not converged."""


class ConvergenceWarning(RuntimeWarning):
    """`converge`, `converge_on` or `average` met a limit before it reached its tolerance."""


def describe(value: object) -> str:
    """A short account of a value, for error messages."""
    text = repr(value)
    return text if len(text) <= 60 and "\n" not in text else f"a {type(value).__name__}"


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the line that called into heomx, however deep the call went."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
