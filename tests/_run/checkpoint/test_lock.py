"""The lock that outlasts a copy."""

import os
import shutil
import subprocess
import sys

import pytest

from skmeta._run.checkpoint import lock
from skmeta._run.checkpoint.store import Store

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, and locks as Linux")


def is_free_for_another_process(path):
    code = "import pathlib, runpy, sys; runpy.run_path(sys.argv[1])['FileLock']"
    code += "(pathlib.Path(sys.argv[2]))"
    command = [sys.executable, "-I", "-S", "-c", code, lock.__file__, path]
    process = subprocess.run(command, capture_output=True, text=True)
    assert not process.stderr or "BlockingIOError" in process.stderr
    return process.returncode == 0


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_lock_outlasts_a_copy_and_does_not_pass_to_forks(tmp_path):
    path = tmp_path / "run.sqlite"
    started, starts = os.pipe()
    ended, ends = os.pipe()
    with Store(path, {}, 0):
        shutil.copy(path, tmp_path / "backup")
        if not (fork := os.fork()):
            os.close(starts)
            os.close(ends)
            os.read(ended, 1)
            os._exit(0)
        os.close(starts)
        os.read(started, 1)
        free_during_the_run = is_free_for_another_process(path)
    free_after_it = is_free_for_another_process(path)
    for descriptor in (started, ended, ends):
        os.close(descriptor)
    os.waitpid(fork, 0)
    assert (free_during_the_run, free_after_it) == (False, True)
    assert sorted(os.listdir(tmp_path)) == ["backup", "run.sqlite"]
