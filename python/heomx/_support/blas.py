"""Keep the threads of NumPy's and SciPy's BLAS out of the core's way.

They spin after each call, so work that alternates between BLAS and the core would fight for cores.
"""

import contextlib
import sys
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

_lock = threading.Lock()
_users = 0
_restore = contextlib.ExitStack()


@cache
def _controller(with_scipy: bool) -> Any:
    """It knows the libraries that were loaded when it was made."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """The setting is the process's, so it stays until the last thread has left."""
    global _users
    with _lock:
        if _users == 0:
            controller = _controller("scipy.linalg" in sys.modules)
            _restore.enter_context(controller.limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _restore.close()
