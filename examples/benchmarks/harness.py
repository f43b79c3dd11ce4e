"""Running benchmark jobs in parallel, caching the peers' runs, printing tables."""

import json
import os
from pathlib import Path

from joblib import Parallel, delayed, parallel_config

CACHE = Path(__file__).parent / ".cache"


def run_all(function, jobs):
    """Return ``function(*job)`` for each job, on BENCH_JOBS cores (default: all)."""
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(int(os.environ.get("BENCH_JOBS", -1)))
        return pool(delayed(function)(*job) for job in jobs)


def run_cached(name, function, jobs):
    """Like `run_all`, for peers: their answers do not change when skmeta does."""
    path = CACHE / f"{name}.json"
    known = json.loads(path.read_text()) if path.exists() else {}
    missing = [job for job in jobs if repr(job) not in known]
    if missing:
        known.update(zip(map(repr, missing), run_all(function, missing), strict=True))
        CACHE.mkdir(exist_ok=True)
        path.write_text(json.dumps(known))
    return [known[repr(job)] for job in jobs]


def print_table(header, rows):
    """Print a Markdown table, with floats to three significant digits."""
    for row in [header, ["---"] * len(header), *rows]:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |")
    print(flush=True)


def run_parts(names, *parts):
    """Run the functions with these names, or all of them."""
    by_name = {part.__name__: part for part in parts}
    for name in names or by_name:
        print(f"## {name}\n")
        by_name[name]()
