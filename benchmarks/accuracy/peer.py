"""One run of MST or AIM. It runs in dpmm's own environment, and so imports nothing of modips.

usage: peer.py METHOD EPSILON DELTA SETS FOLDER    (reads FOLDER/source.npz, writes FOLDER/result.npz)
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from dpmm.models.aim import AIMGM
from dpmm.models.mst import MSTGM


def main(method: str, epsilon: str, delta: str, sets: str, folder: str) -> None:
    source = np.load(Path(folder, "source.npz"))
    names = [f"c{index}" for index in range(len(source["sizes"]))]
    frame = pd.DataFrame(source["codes"].T.astype(int), columns=names)
    # The binned table and its declared domain go in, so that the peer spends nothing on preprocessing.
    domain = dict(zip(names, source["sizes"].tolist(), strict=True))
    start = time.process_time()
    model = {"aim": AIMGM, "mst": MSTGM}[method](epsilon=float(epsilon), delta=float(delta), domain=domain, n_jobs=1)
    model.set_random_state(np.random.RandomState())
    model.fit(frame)
    rows = model.generate(n_records=int(sets) * len(frame))
    np.savez(Path(folder, "result.npz"), codes=rows[names].to_numpy().T, seconds=time.process_time() - start)


if __name__ == "__main__":
    main(*sys.argv[1:])
