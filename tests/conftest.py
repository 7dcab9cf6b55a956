import signal

import pytest

from heomx._support.signals import STOP_SIGNALS


@pytest.fixture(autouse=True)
def usual_signals():
    """The command ignores these as it ends, and so does a job in the background.

    Later tests, and the processes that they start, would inherit that.
    """
    for number in STOP_SIGNALS:
        is_interrupt = number == signal.SIGINT
        signal.signal(number, signal.default_int_handler if is_interrupt else signal.SIG_DFL)
