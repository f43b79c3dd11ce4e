"""
Extend a run on a cluster
=========================

Run on Dask with a checkpoint, then go on with a larger budget. This needs the ``dask``
extra.
"""

import tempfile
import time
from pathlib import Path

import matplotlib.pyplot as plt
from distributed import Client

import skmeta

ACKLEY = skmeta.problems.get("ackley", 4)


def simulation(x):
    time.sleep(0.01)
    return ACKLEY.fun(x)


if __name__ == "__main__":
    cluster = {"n_workers": 2, "threads_per_worker": 4, "dashboard_address": None}
    with (
        Client(host="127.0.0.1", **cluster) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        for budget in (200, 500):  # the second call evaluates 300 more points
            result = skmeta.minimize(
                simulation,
                ACKLEY.bounds,
                maxfev=budget,
                workers=client.get_executor(),
                batch_size=8,  # the threads of all workers
                asynchronous=True,
                checkpoint=Path(folder, "run.sqlite"),
                rng=0,
            )
            print(f"{result.nfev} points: {result.fun:.4f}")
    skmeta.plot.convergence(result, optimum=ACKLEY.best_known)
    plt.show()
