import os
import signal
import subprocess
import sys

import pytest
from threadpoolctl import threadpool_info

from cpue.errors import OptionError
from cpue.support.parallel import parallel_map

INTERRUPTED = """
import time
from cpue.support.parallel import parallel_map

def task(number):
    print("working", flush=True)
    time.sleep(60)

try:
    parallel_map(task, range(4), n_jobs=2)
except KeyboardInterrupt:
    print("stopped", flush=True)
"""


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_results_keep_their_order_and_each_task_has_one_blas_thread(n_jobs):
    def task(number):
        return number, {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    assert parallel_map(task, range(5), n_jobs=n_jobs) == [(number, {1}) for number in range(5)]


def test_the_bar_is_drawn_only_for_a_person(capsys, monkeypatch):
    for forcing in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(forcing, raising=False)
    assert parallel_map(abs, [-1, -2], progress="Counting") == [1, 2]
    assert capsys.readouterr().err == ""
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert parallel_map(abs, [-1, -2], progress="Counting") == [1, 2]
    assert "Counting" in capsys.readouterr().err


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all"])
def test_a_bad_number_of_workers(n_jobs):
    with pytest.raises(OptionError, match="n_jobs"):
        parallel_map(abs, [1, 2], n_jobs=n_jobs)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_stops_the_workers():
    def listen():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen(
        [sys.executable, "-c", INTERRUPTED], stdout=subprocess.PIPE, text=True, preexec_fn=listen
    ) as child:
        assert child.stdout.readline().startswith("working")
        child.send_signal(signal.SIGINT)
        # The pipe stays open for as long as any worker lives.
        assert "stopped" in child.communicate(timeout=40)[0]
