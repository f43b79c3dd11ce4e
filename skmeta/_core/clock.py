"""The clock for all time limits and paces."""

import time

# Before Python 3.13, `time.monotonic` ticks only every 16 ms on Windows.
monotonic = time.perf_counter
