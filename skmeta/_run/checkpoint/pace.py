"""When queued rows are saved: at once if they were slow to get, and else in groups."""

# A save waits for the disk, so among fast evaluations it may take this share of the time.
_FAST_SHARE = 0.015
# A row that took so long is worth as much time again, and so is saved at once.
_SLOW_SECONDS = 0.02
# However slow the disk, a busy run saves this often. No more time than this is put by.
_LONGEST_SECONDS = 0.25
# With no new row for so long the run is waiting, and a save delays nothing.
QUIET_SECONDS = 0.05


class Pace:
    """Keeps an allowance of time for saving, which each new row adds to."""

    def __init__(self, now: float) -> None:
        self._allowance = 0.0
        self._saved_at = now
        self._active_at = now

    def count_rows(self, count: int, now: float) -> None:
        seconds = now - self._active_at
        share = 1.0 if seconds >= _SLOW_SECONDS * count else _FAST_SHARE
        self._allowance = min(self._allowance + share * seconds, _LONGEST_SECONDS)
        self._active_at = now

    def count_save(self, started: float, now: float) -> None:
        # Older debts are dropped, so that slow rows do not pay for a fast stretch.
        self._allowance = max(self._allowance, 0.0) - (now - started)
        self._active_at = min(self._active_at + (now - started), now)
        self._saved_at = now

    def is_due(self, now: float) -> bool:
        return self._allowance > 0 or now - self._saved_at >= _LONGEST_SECONDS

    def is_quiet(self, now: float) -> bool:
        return now - self._active_at >= QUIET_SECONDS
