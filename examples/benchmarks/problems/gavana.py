"""Gavana's collection of small functions with many minima.

SciPy's source distribution holds it for its own benchmarks. It is downloaded on first use.
"""

import contextlib
import functools
import importlib
import json
import subprocess
import sys
import tarfile
import types

import numpy as np
from harness import CACHE

RELEASE = "1.17.1"
FOLDER = f"scipy-{RELEASE}/benchmarks/benchmarks"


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
