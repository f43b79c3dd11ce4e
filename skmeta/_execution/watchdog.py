"""Killing workers with all that they started, even after their parent was killed.

This file is also the watchdog's script, and so imports the standard library only.
"""

import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress

# Often enough that workers end soon after their parent, and too seldom to cost anything.
_PARENT_POLL_SECONDS = 0.2


def lead_session() -> None:
    """Make this process the leader of a session, by which even its orphans are found."""
    if sys.platform != "win32":
        os.setsid()


def kill_trees(leaders: Collection[int]) -> None:
    """Kill these processes, their sessions and all descendants of those."""
    if sys.platform == "win32":
        for pid in leaders:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)
        return
    # A negative number is a process group. Stopped processes can start no others.
    groups = [-pid for pid in leaders]
    _send(signal.SIGSTOP, groups)
    members: set[int] = set()
    try:
        while found := _members(leaders) - members:
            members |= found
            _send(signal.SIGSTOP, found)
    finally:
        _send(signal.SIGKILL, [*members, *groups, *leaders])


def _send(number: int, targets: Collection[int]) -> None:
    for target in targets:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(target, number)


def _members(leaders: Collection[int]) -> set[int]:
    """Return the processes in these sessions and their descendants, if /proc lists them."""
    table = list(_processes()) if leaders else []
    members = {pid for pid, _, session in table if session in leaders}
    while children := {pid for pid, parent, _ in table if parent in members} - members:
        members |= children
    return members


def _processes() -> Iterator[tuple[int, int, int]]:
    """Yield each process with its parent and its session."""
    for name in filter(str.isdigit, os.listdir("/proc") if sys.platform == "linux" else ()):
        with suppress(OSError, ValueError), open(f"/proc/{name}/stat", "rb") as file:
            _, parent, _, session = file.read().rpartition(b")")[2].split()[:4]
            yield int(name), int(parent), int(session)


class Watchdog:
    """A small process that kills the workers if this one dies.

    A thread in each worker would not do: compiled code that hangs may hold the GIL.
    """

    def __init__(self) -> None:
        self._watching = False
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__],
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


def _outlive_parent() -> None:
    parent = os.getppid()
    latest = deque([""], maxlen=1)
    reader = threading.Thread(target=latest.extend, args=(sys.stdin,), daemon=True)
    reader.start()
    # The pipe closes with the parent, unless a fork of the parent holds it too.
    while reader.is_alive() and os.getppid() == parent:
        reader.join(_PARENT_POLL_SECONDS)
    kill_trees([int(pid) for pid in latest[0].split()])
    os._exit(0)


if __name__ == "__main__":
    _outlive_parent()
