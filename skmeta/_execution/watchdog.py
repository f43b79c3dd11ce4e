"""Killing workers with all that they started, even after their parent was killed.

This file is also the watchdog's script, and so imports nothing of the package.
"""

import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Collection
from contextlib import suppress

if __name__ == "__main__":
    sys.path.append(sys.argv[1])  # where psutil is

import psutil

# Often enough that workers end soon after their parent, and too seldom to cost anything.
POLL_SECONDS = 0.1


def families(leaders: Collection[int]) -> set[psutil.Process]:
    """Return these processes, the others in their sessions, and all their descendants."""
    members: set[psutil.Process] = set()
    for pid in psutil.pids() if leaders else ():
        with suppress(OSError, psutil.Error):
            if pid in leaders or _leader_of(pid) in leaders:
                process = psutil.Process(pid)
                if process not in members:
                    members |= {process, *process.children(recursive=True)}
    return members


def _leader_of(pid: int) -> int | None:
    """Return the process by which even an orphan is found."""
    if sys.platform != "win32":
        return os.getsid(pid)
    # Windows remembers a dead parent. For a process older than this one, that is another.
    process = psutil.Process(pid)
    younger = process.create_time() >= psutil.Process().create_time()
    return process.ppid() if younger else None


def kill_trees(leaders: Collection[int], known: Collection[psutil.Process] = ()) -> None:
    """Kill the `families` of these processes, and any members that were `known` before."""
    members: set[psutil.Process] = set()
    try:
        # Stopped processes can start no others.
        while found := families(leaders) - members:
            members |= found
            for process in found:
                with suppress(OSError, psutil.Error):
                    process.suspend()
    finally:
        for process in members | set(known):
            with suppress(OSError, psutil.Error):
                process.kill()


class Watchdog:
    """A small process that kills the workers if this one dies.

    A thread in each worker would not do: compiled code that hangs may hold the GIL.
    """

    def __init__(self) -> None:
        self._watching = False
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, os.path.dirname(psutil.__path__[0])],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def watch(self, leaders: Collection[int]) -> None:
        """Replace the list of workers."""
        assert self._process.stdin is not None
        self._watching = bool(leaders)
        with suppress(OSError):
            self._process.stdin.write(" ".join(map(str, leaders)).encode() + b"\n")

    def close(self) -> None:
        """End the watchdog. It first kills any workers that a second Ctrl-C has left."""
        with self._process:
            if not self._watching:
                self._process.kill()


def _parent() -> int | None:
    # Windows has no forks, and gives an orphan no new parent.
    return None if sys.platform == "win32" else os.getppid()


def _outlive_parent() -> None:
    parent = _parent()
    latest = deque([""], maxlen=1)
    reader = threading.Thread(target=latest.extend, args=(sys.stdin,), daemon=True)
    reader.start()
    # The pipe closes with the parent, unless a fork of the parent holds it too.
    while reader.is_alive() and _parent() == parent:
        reader.join(POLL_SECONDS)
    kill_trees([int(pid) for pid in latest[0].split()])
    os._exit(0)


if __name__ == "__main__":
    _outlive_parent()
