"""Hold back the signals that end a job, until its state is on the disk."""

import signal
import threading
from types import FrameType
from typing import Any, Self

from heomx._support.mpi import Ranks

STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)
)


class HeldSignals:
    """Notes the stop signals in `caught`. Only the main thread can; others see none."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self.caught: list[int] = []
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                if signal.getsignal(number) is not None:  # or it could not be put back
                    self._handlers[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if error is None:
            self.release()

    def _note(self, number: int, _: FrameType | None) -> None:
        self.caught.append(number)

    def any_caught(self) -> bool:
        """Whether any rank has a signal. Collective."""
        return any(self._ranks.gather(bool(self.caught)))

    def release(self) -> None:
        """Let the signals take their course: the program's own handler, or else SystemExit.

        Collective: a signal to one rank acts on all.
        """
        mine, self.caught = self.caught, []
        for number in sorted({n for caught in self._ranks.gather(mine) for n in caught}):
            if callable(handler := self._handlers.get(number, signal.SIG_DFL)):
                handler(number, None)
            elif handler == signal.SIG_DFL:
                raise SystemExit(128 + number)
