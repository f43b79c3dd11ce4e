"""A lock on a checkpoint that outlasts a copy made by the run itself.

SQLite takes POSIX locks, which a process loses when it closes any descriptor of the file.
This one belongs to its own descriptor. So does `flock`, but on macOS and NFS that would
block SQLite's. Windows needs none: its locks already belong to one handle.

The package filelock would not do: it locks a second file, which another path to the same
checkpoint misses, and which is lost if the user deletes it.
"""

import errno
import os
import struct
import sys
from contextlib import suppress
from pathlib import Path

# The descriptors that hold this process's locks, by device and inode.
_held: dict[tuple[int, int], int] = {}


class FileLock:
    """Locks a file, or raises `BlockingIOError`. Without such locks it does nothing."""

    def __init__(self, path: Path) -> None:
        self._key: tuple[int, int] | None = None
        if sys.platform == "win32":
            return
        status = path.stat()
        key = status.st_dev, status.st_ino
        # Trying the lock would close a descriptor, and so cost the holder SQLite's.
        if key in _held:
            raise BlockingIOError
        descriptor = os.open(path, os.O_RDWR)
        if not _try_lock(descriptor):
            os.close(descriptor)
            raise BlockingIOError
        _held[key] = descriptor
        self._key = key

    def release(self) -> None:
        if self._key is not None and self._key in _held:
            os.close(_held.pop(self._key))
        self._key = None


def _try_lock(descriptor: int) -> bool:
    """Lock the first byte, which SQLite never locks. Tell whether nobody else has it."""
    import fcntl

    if sys.platform == "darwin":
        request = struct.pack("qqihh", 0, 1, 0, fcntl.F_WRLCK, os.SEEK_SET)
    else:
        request = struct.pack("hhqqi0q", fcntl.F_WRLCK, os.SEEK_SET, 0, 1, 0)
    try:
        if command := getattr(fcntl, "F_OFD_SETLK", None):
            fcntl.fcntl(descriptor, command, request)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _forget_locks() -> None:
    """A fork shares the descriptors, and would hold the locks after the run has died."""
    while _held:
        with suppress(OSError):
            os.close(_held.popitem()[1])


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_locks)
