"""
Keep a dask cluster busy
========================

When evaluations take uneven times, ``asynchronous=True`` starts a new one when a worker is free.
The study is stored, so running the script again resumes it.
"""

import sys
import time

import numpy as np
from distributed import Client, LocalCluster

from sk_bsmobo import BatchMOBO

N_WORKERS = 2


def simulate(x):
    time.sleep(x[0])
    return np.sum((x - 0.2) ** 2), np.sum((x - 0.8) ** 2)


if __name__ == "__main__":
    n_evals = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    # For other machines, pass Client their scheduler's address instead.
    cluster = LocalCluster(n_workers=N_WORKERS, threads_per_worker=1, dashboard_address=None)
    with cluster, Client(cluster) as client:
        opt = BatchMOBO(bounds=[(0, 1)] * 4, batch_size=N_WORKERS, storage="cluster.db")
        opt.optimize(simulate, n_evals, executor=client.get_executor(), asynchronous=True)
    print(f"{len(opt.Y_)} evaluations, {len(opt.pareto_Y_)} on the front")
