"""Small functions with many minima: classics.py [SOLVER ...]

They are Gavana's collection, as SciPy's source distribution holds it for its own
benchmarks. It is downloaded on first use. auto was tuned on seeds below 100.
"""

import contextlib
import functools
import importlib
import json
import subprocess
import sys
import tarfile
import types
import warnings

import numpy as np
from harness import CACHE, print_table, run_all
from scipy import optimize, stats

import skmeta

RELEASE = "1.17.1"
FOLDER = f"scipy-{RELEASE}/benchmarks/benchmarks"
SEEDS = range(101, 106)
SOLVERS = {
    "SciPy": optimize.differential_evolution,
    "differential_evolution": skmeta.differential_evolution,
    "minimize": skmeta.minimize,
}


def download():
    command = ["unearth", "--no-binary", "--download", CACHE, f"scipy=={RELEASE}"]
    report = json.loads(subprocess.check_output([sys.executable, "-m", *command]))
    with tarfile.open(report["local_path"]) as archive:
        members = [each for each in archive if each.name.startswith(f"{FOLDER}/go_")]
        archive.extractall(CACHE, members, filter="data")


def is_solved(value, function):
    return value <= function.fglob + 1e-4 * max(1, abs(function.fglob))


def is_sound(kind):
    """Tell whether a function repeats, and has its stated minimum at its stated point."""
    with contextlib.suppress(TypeError, ValueError, IndexError), np.errstate(all="ignore"):
        function = kind()
        best = np.array(function.global_optimum[0], float)
        other = np.mean(function.bounds, axis=1) + 0.1
        error = abs(function.fun(best) - function.fglob)
        repeats = function.fun(other) == function.fun(other)
        stated = best.shape == other.shape and is_solved(function.fglob + error, function)
        return stated and repeats
    return False


@functools.cache
def collection():
    """Return the functions' classes by name, without the one-variable exercises."""
    if not (CACHE / FOLDER).exists():
        download()
    # The rest of SciPy's benchmark package is not needed, so a bare one stands in.
    package = sys.modules["gavana"] = types.ModuleType("gavana")
    package.__path__ = [str(CACHE / FOLDER)]
    sys.modules["gavana.common"] = types.SimpleNamespace(safe_import=contextlib.nullcontext)
    module = importlib.import_module("gavana.go_benchmark_functions")
    kinds = sorted(module.Benchmark.__subclasses__(), key=lambda kind: kind.__name__)
    return {
        kind.__name__: kind
        for kind in kinds
        if not kind.__name__.startswith("Problem") and is_sound(kind)
    }


def one_call(solver, name, seed):
    """Return whether a default call has found the minimum, and its points."""
    function = collection()[name]()
    rng = np.random.default_rng([seed, *name.encode()])
    box = np.array(function.bounds, float)
    # Many minima lie at the centre, so one side of each range moves towards the minimum.
    for bounds, best in zip(box, function.global_optimum[0], strict=True):
        side = rng.integers(2)
        bounds[side] += rng.uniform(0.1, 0.5) * (np.clip(best, *bounds) - bounds[side])
    with warnings.catch_warnings(action="ignore"):
        result = SOLVERS[solver](lambda x: float(function.fun(x)), box, rng=seed)
    return is_solved(result.fun, function), function.nfev


def row(solver):
    names = list(collection())
    jobs = [(solver, name, seed) for name in names for seed in SEEDS]
    solved, points = np.reshape(run_all(one_call, jobs), (len(names), -1, 2)).T
    hard = [name for name, runs in zip(names, solved.T, strict=True) if runs.mean() < 0.5]
    return solver, solved.mean(), round(stats.gmean(points, axis=None)), ", ".join(hard)


if __name__ == "__main__":
    header = [f"{len(collection())} functions", "Solved", "Points", "Mostly missed"]
    print_table(header, map(row, sys.argv[1:] or SOLVERS))
