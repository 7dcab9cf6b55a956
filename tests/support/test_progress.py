import io
import sys
import types

import pytest

import reference
from heomx._support import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, wanted=None, delay=0):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY", delay)
    bar = progress.Progress(wanted)
    bar.show(0.25, "t = 5 fs")
    bar.show(0.5, "t = 10 fs")
    bar.close()
    return stream.getvalue()


def test_terminal_shows_the_time_reached_and_left(monkeypatch):
    text = shown(monkeypatch, Terminal())
    assert all(part in text for part in ("25%", "t = 5 fs", "left"))


def test_silence(monkeypatch):
    assert not shown(monkeypatch, io.StringIO())
    assert not shown(monkeypatch, Terminal(), wanted=False)
    assert not shown(monkeypatch, Terminal(), delay=1000)


def test_notebook(monkeypatch):
    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(progress.importlib.util, "find_spec", lambda name: None)
    assert "25%" in shown(monkeypatch, io.StringIO())


def test_run_reports_its_progress(monkeypatch):
    def interrupt(self, fraction, label):
        assert 0 <= fraction < 1
        raise KeyboardInterrupt(label)

    monkeypatch.setattr(progress.Progress, "show", interrupt)
    heom, (rho0, _) = reference.solver("fmo M0 it"), reference.start("fmo M0 it")
    with pytest.raises(KeyboardInterrupt, match="t = "):
        heom.evolve(rho0, [0, 1e3], propagator="taylor")
