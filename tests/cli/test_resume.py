"""Runs that are stopped, killed or left without disk space, and then resumed."""

import resource
import signal

import pytest

from cli.endless import CHECKPOINT, ENDLESS, RUN, assert_unbroken, read_until, resume_and_compare


@pytest.mark.parametrize("name", ["SIGTERM", "SIGUSR1", "SIGINT"])
def test_a_signal_leaves_a_checkpoint(heomx, name):
    heomx.write(ENDLESS)
    process = heomx.start(f"{RUN} --progress")
    read_until(process, " left")  # the bar, with the time left
    assert heomx.files() == ["in.toml"]
    process.send_signal(getattr(signal, name))
    assert f"stopped by {name}; add --resume" in heomx.finish(process, 4).stderr
    resume_and_compare(heomx)


def test_a_run_that_saves_nothing_is_not_called_resumable(heomx):
    heomx.write(ENDLESS)
    process = heomx.start("run in.toml")
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    heomx.finish(process, 128 + signal.SIGINT)


def test_kill_9_again_and_again_while_writing(heomx):
    heomx.write(ENDLESS)
    for _ in range(3):
        process = heomx.start(f"{RUN} --resume --checkpoint-every 0.05")
        assert "checkpoint at t = " in read_until(process, " left\n")
        heomx.wait_for(".*.part", process)
        process.kill()
        heomx.finish(process, -signal.SIGKILL)
    assert "--resume" in heomx(RUN, 2).stderr
    resume_and_compare(heomx)


@pytest.mark.parametrize("room", [1000, 30_000, 100_000])  # for little, some and all but the state
def test_a_full_disk_keeps_the_last_checkpoint(heomx, room):
    heomx.write(ENDLESS)
    process = heomx.start(f"{RUN} --checkpoint-every 0.05")
    heomx.wait_for(CHECKPOINT, process)
    process.kill()
    process.wait()
    before = (heomx.folder / CHECKPOINT).read_bytes()
    assert len(before) > room

    process = heomx.start(f"{RUN} --resume --checkpoint-every 0.05", file_size=room)
    read_until(process, "The run goes on")
    process.terminate()
    assert "earlier checkpoint stands" in heomx.finish(process, 1).stderr
    assert (heomx.folder / CHECKPOINT).read_bytes() == before
    assert heomx.files() == ["in.toml", CHECKPOINT]
    if room == 1000:
        resume_and_compare(heomx)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_checkpoints_come_back_when_there_is_room_again(heomx):
    heomx.write(ENDLESS)
    process = heomx.start(f"{RUN} --checkpoint-every 0.05", file_size=1000)
    read_until(process, "The run goes on")
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, resource.getrlimit(resource.RLIMIT_FSIZE))
    heomx.wait_for(CHECKPOINT, process)


def test_a_full_disk_at_the_end_still_gives_what_fits(heomx):
    done = heomx(f"{RUN} --csv out.csv", 1, file_size=10_000)
    assert "cannot write out.h5" in done.stderr
    assert "Population" in done.stdout
    assert heomx.files() == ["in.toml", "out.csv"]


def test_a_finished_run_is_extended(heomx, tmp_path):
    assert "no checkpoint yet" in heomx(f"{RUN} --csv out.csv --resume").stdout
    heomx.edit("stop = 500", "stop = 800")
    assert "at t = 500 fs, from out.h5" in heomx(f"{RUN} --csv out.csv --resume").stdout
    assert_unbroken(tmp_path)
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 82


def test_another_model_is_refused_with_what_differs(heomx, tmp_path):
    heomx(RUN)
    before = (tmp_path / "out.h5").read_bytes()
    heomx.edit("[50, 0]]", "[50, 1]]")
    heomx.edit("temperature = 77", "temperature = 80")
    heomx.edit("depth = 3", "depth = 4")
    error = heomx(f"{RUN} --resume", 2).stderr
    assert "model.hamiltonian[1, 1] is 0.0 there and 1.0 here" in error
    assert "model.baths[0].temperature is 77.0 there and 80.0 here" in error
    assert "settings.truncation.levels is 3 there and 4 here" in error
    assert (tmp_path / "out.h5").read_bytes() == before


def test_a_damaged_checkpoint_is_refused(heomx, tmp_path):
    heomx(RUN)
    (tmp_path / CHECKPOINT).write_bytes((tmp_path / "out.h5").read_bytes()[:-100])
    assert f"{CHECKPOINT}: the file is damaged" in heomx(f"{RUN} --resume", 2).stderr
