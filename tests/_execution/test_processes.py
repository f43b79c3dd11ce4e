"""Evaluation in real worker processes."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import psutil
import pytest
from helpers import (
    BOX,
    assert_same_run,
    never_called,
    start_python,
)
from scipy.optimize import NonlinearConstraint

import skmeta
from skmeta import minimize

WINDOWS = sys.platform == "win32"
SLEEP = [sys.executable, "-S", "-c", "import time; time.sleep(60)"]


class Heavy:
    """Counts how often it is pickled."""

    sent = 0

    def __reduce__(self):
        Heavy.sent += 1
        return float, (2.0,)


@pytest.mark.parametrize("vectorized", [False, True])
def test_processes_take_closures_and_get_args_once(vectorized):
    parent = os.getpid()
    cache = []
    Heavy.sent = 0

    def fun(x, lift):
        from threadpoolctl import threadpool_info

        if lift == 2 and not cache:
            assert os.getpid() != parent
            assert all(
                pool["num_threads"] <= max(1, os.cpu_count() // 2)
                for pool in threadpool_info()
            )
        cache[:] = [x[0]]
        return (x * x).sum(axis=0)

    limit = NonlinearConstraint(lambda x: cache[0], 1, 2)
    settings = {"maxfev": 400, "rng": 0, "constraints": limit, "vectorized": vectorized}
    parallel = minimize(fun, BOX, args=(Heavy(),), workers=2, **settings)
    assert Heavy.sent == 1
    assert_same_run(parallel, minimize(fun, BOX, args=(0,), **settings))


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_crash_and_hang_each_cost_one_point_and_leave_no_process(tmp_path):
    log = tmp_path / "log"
    children = tmp_path / "children"
    settings = {"method": "pso", "maxfev": 300, "rng": 0, "on_error": "skip"}
    points = []
    minimize(lambda x: points.append(x) or x @ x, BOX, **settings)
    # Cheap points, late enough in the first batch to lie inside a grouped task.
    crash, hang, error = (points[at][0] for at in (12, 15, 18))

    def leave_child(**how):
        with children.open("a") as file:
            print(subprocess.Popen(SLEEP).pid, file=file)
            print(subprocess.Popen(SLEEP, **{} if WINDOWS else how).pid, file=file)

    def simulate(x):
        with log.open("a") as file:
            print(x.tolist(), file=file)
        if x[0] == crash:
            leave_child(process_group=0)
            os._exit(1)
        if x[0] == hang:
            leave_child(start_new_session=True)
            time.sleep(60)
        if x[0] == points[0][0]:
            leave_child()
        return 1 / int(x[0] != error) * (x @ x)

    def reference(x):
        return 1 / int(x[0] not in (crash, hang, error)) * (x @ x)

    with pytest.warns(RuntimeWarning, match="The evaluation at") as caught:
        result = minimize(
            simulate, BOX, workers=2, eval_timeout=5 if WINDOWS else 1, **settings
        )
    assert (len(caught), result.nfail) == (1, 3)
    assert len(log.read_text().splitlines()) == result.nfev
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        assert_same_run(result, minimize(reference, BOX, **settings))
    pids = list(map(int, children.read_text().split()))
    assert len(pids) >= 6
    deadline = time.monotonic() + 10
    while not all(map(has_ended, pids)):
        assert time.monotonic() < deadline


def test_timeout_is_skipped_but_a_crash_ends_the_run_by_default():
    def fun(x):
        if x[0] == 2:
            time.sleep(60)
        if x[0] == 3:
            os._exit(7)
        return x[0]

    # The limit is shorter than a worker's start, which must not count.
    with (
        pytest.warns(RuntimeWarning, match=r"x = \[2.0\].*eval_timeout=0.2"),
        pytest.raises(BrokenProcessPool, match="exit code 7") as caught,
    ):
        minimize(fun, [(0, 5)], x0=[[1], [2], [0.5], [3]], eval_timeout=0.2, rng=0)
    result = caught.value.result
    assert (result.nfev, result.nfail, result.fun) == (3, 1, 0.5)
    assert "failed at x = [3.0]" in caught.value.__notes__[0]


def test_error_in_unpickling_arrives_whole_and_is_never_skipped():
    class MeshMissing(FileNotFoundError):
        def __init__(self, path):
            super().__init__(errno.ENOENT, "no mesh", path)

    def load_mesh():
        raise MeshMissing("a.msh")

    class Mesh:
        def __reduce__(self):
            return load_mesh, ()

    with pytest.raises(MeshMissing, match="could not unpickle") as caught:
        minimize(never_called, BOX, args=(Mesh(),), workers=2, on_error="skip")
    assert (caught.value.errno, caught.value.filename) == (errno.ENOENT, "a.msh")
    assert "in load_mesh" in str(caught.value.__cause__)


def test_drop_in_with_processes():
    serial, parallel = (
        skmeta.differential_evolution(
            lambda x: (x - 1) @ (x - 1),
            BOX,
            workers=workers,
            updating="deferred",
            maxiter=5,
            seed=0,
        )
        for workers in (1, 2)
    )
    np.testing.assert_equal(dict(serial), dict(parallel))


@pytest.mark.parametrize(("workers", "stop"), [(1, "Ctrl-C"), (2, "Ctrl-C"), (2, "kill")])
def test_ending_the_parent_leaves_no_process(workers, stop, tmp_path):
    code = """
        import ctypes, os, signal, subprocess, sys, threading, time, skmeta
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stuck = []
        def press_ctrl_c():
            while not os.path.exists(sys.argv[2]):
                time.sleep(0.05)
            signal.raise_signal(signal.SIGINT)
        if sys.platform == "win32":  # where only a console can send that signal
            threading.Thread(target=press_ctrl_c, daemon=True).start()
        def fun(x):
            if len(stuck) == 20:
                if sys.argv[1] == "1":
                    print("stuck", flush=True)
                    [time.sleep(0.1) for _ in range(600)]
                sleep = [sys.executable, "-S", "-c", "import time; time.sleep(60)"]
                subprocess.Popen(sleep, start_new_session=True)
                print("stuck", flush=True)
                # This holds the GIL, so no thread of the worker can end it.
                if sys.platform == "win32":
                    ctypes.PyDLL("kernel32").Sleep(60_000)
                ctypes.PyDLL(None).sleep(60)
            stuck.append(1)
            return x[0]
        try:
            skmeta.minimize(fun, [(0, 1)], "pso", workers=int(sys.argv[1]), rng=0)
        except skmeta.Interrupted as stop:
            print("kept", stop.result.nfev > 0)
    """
    with start_python(code, workers, tmp_path / "key", start_new_session=True) as process:
        assert process.stdout.readline().startswith("stuck")
        family = psutil.Process(process.pid).children(recursive=True)
        if stop == "kill":
            process.kill()
        elif WINDOWS:
            (tmp_path / "key").touch()
        else:
            os.killpg(process.pid, signal.SIGINT)
        try:
            # The pipes close when all the processes have ended.
            output, _ = process.communicate(timeout=20)
        except subprocess.TimeoutExpired:
            process.kill()
            raise
    assert ("kept True" in output) == (stop == "Ctrl-C")
    for child in psutil.wait_procs(family, timeout=0.5)[1]:
        assert child.status() == psutil.STATUS_ZOMBIE


def test_workers_exit_in_good_order_and_leave_nothing(tmp_path):
    (tmp_path / "solver.py").write_text(
        "import os, tempfile\n"
        "folder = tempfile.TemporaryDirectory(dir='.')\n"
        "log = open(f'{os.getpid()}.log', 'w')\n"
        "def fun(x):\n"
        "    print(x[0], file=log)\n"
        "    return x[0]\n"
    )
    code = """
        import psutil, skmeta, solver, threading
        settings = {"maxfev": 80, "workers": 2, "progress": True, "checkpoint": "run"}
        skmeta.minimize(solver.fun, [(0, 1)], "pso", **settings)
        solver.folder.cleanup()
        # joblib's trackers serve the whole program.
        commands = [" ".join(each.cmdline()) for each in psutil.Process().children()]
        print([each for each in commands if "python" in each and "tracker" not in each])
        # So does the thread through which Python passes sockets on Windows.
        print(*(each.name for each in threading.enumerate() if "_serve" not in each.name))
    """
    output = start_python(code, cwd=tmp_path).communicate(timeout=60)[0]
    assert output.split() == ["[]", "MainThread"]
    assert sum(len(log.read_text().split()) for log in tmp_path.glob("*.log")) == 80
    assert not list(tmp_path.glob("tmp*"))


def test_worker_that_does_not_exit_is_killed(monkeypatch):
    def fun(x):
        threading.Thread(target=time.sleep, args=(60,)).start()
        return os.getpid()

    monkeypatch.setattr("skmeta._execution.processes._EXIT_SECONDS", 0.2)
    assert has_ended(int(minimize(fun, BOX, "de", maxfev=1, eval_timeout=30).fun))


@pytest.mark.parametrize("name", ["OMP", "OPENBLAS"])
def test_simulators_get_the_users_threads_and_ctrl_c(name, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv(f"{name}_NUM_THREADS", "7")
    code = (
        f"import os, signal; print(os.environ['{name}_NUM_THREADS'], signal.getsignal(2))"
    )

    def fun(x):
        seen = subprocess.run(
            [sys.executable, "-S", "-c", code], capture_output=True, text=True
        )
        return {"f": 0, "seen": seen.stdout.strip()}

    result = minimize(fun, BOX, "de", objective="f", maxfev=1, workers=2)
    assert result.outputs["seen"] == "7 <built-in function default_int_handler>"


@pytest.mark.parametrize("kind", [RuntimeError, ValueError])
def test_any_failure_to_pickle_names_workers(kind):
    class Licence:
        def __reduce__(self):
            raise kind("in use")

    with pytest.raises(TypeError, match=r"workers=2 needs .* pickled.*in use"):
        minimize(never_called, BOX, args=(Licence(),), workers=2)
    with (
        ProcessPoolExecutor(1) as pool,
        pytest.raises(kind, match=r"workers needs .* pickled"),
    ):
        minimize(never_called, BOX, args=(Licence(),), workers=pool)


@pytest.mark.skipif(not os.environ.get("MANY_WORKERS"), reason="takes minutes and 5 GB")
def test_hundred_workers_run_at_once(tmp_path):
    def fun(x):
        (tmp_path / str(os.getpid())).touch()
        while len(os.listdir(tmp_path)) < 100:
            time.sleep(1)
        return x[0]

    result = minimize(fun, BOX, "pso", maxfev=200, workers=100, batch_size=100, rng=0)
    assert result.nfev == 200
