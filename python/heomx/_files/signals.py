"""Hold back the signals that end a job, until its state is on the disk."""

import signal
import threading
from types import FrameType
from typing import Any, Self

STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)
)


class HeldSignals:
    """Notes the stop signals in `caught`. Only the main thread can; others see none."""

    def __init__(self) -> None:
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

    def release(self) -> None:
        """Let the signals take their course: the program's own handler, or else SystemExit."""
        while self.caught:
            handler = self._handlers[number := self.caught.pop(0)]
            if callable(handler):
                handler(number, None)
            elif handler == signal.SIG_DFL:
                raise SystemExit(128 + number)
