"""A progress bar that appears only once a run has proved long."""

import importlib.util
import sys
import threading
import time
from contextvars import ContextVar
from typing import Any

DELAY = 2.0  # seconds before the bar appears
# Set in a thread whose runs are parts of a larger job. That job has the bar, and can end them.
CANCELLATION: ContextVar[threading.Event | None] = ContextVar("cancellation", default=None)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class Progress:
    """`wanted` is True, False, or None for "in a terminal or notebook, but not in a pipe"."""

    def __init__(self, wanted: bool | None) -> None:
        self._cancellation = CANCELLATION.get()
        self._wanted = False if self._cancellation else wanted
        self._begun = time.monotonic()
        self._bar: Any = None

    def show(self, fraction: float, label: str) -> None:
        if self._cancellation and self._cancellation.is_set():
            raise InterruptedError("the job that this run is part of has ended")
        if self._bar is None:
            if self._wanted is False or time.monotonic() - self._begun < DELAY:
                return
            self._open(fraction, label)
        else:
            self._bar.set_description_str(label, refresh=False)
            self._bar.update(min(fraction, 1) - self._bar.n)

    def _open(self, fraction: float, label: str) -> None:
        notebook = _in_notebook()
        if not (self._wanted or notebook or (sys.stderr is not None and sys.stderr.isatty())):
            self._wanted = False
            return
        widgets = notebook and importlib.util.find_spec("ipywidgets") is not None
        self._bar = importlib.import_module("tqdm.notebook" if widgets else "tqdm").tqdm(
            desc=label,
            total=1.0,
            initial=fraction,
            leave=False,
            smoothing=0.05,
            bar_format="{percentage:3.0f}%|{bar}| {desc}, {remaining} left",
        )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
