"""One run of the engine, with OpenDP's noise, in a process of its own so that its peak memory can be read.

usage: python -m benchmarks.accuracy.engine SPEC CHANGES FOLDER    (writes FOLDER/result.npz and the sets)
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.cases import arguments, source_of
from benchmarks.accuracy.scoring import number_errors, scored_axes
from modips_engine import synthesize
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.domain.decoding import to_frame
from modips_io.spec import load_spec


def main(path: str, changes: str, folder: str) -> None:
    spec = load_spec(Path(path))
    settings = arguments(spec, changes)
    frame = to_frame(source := source_of(spec), spec.columns)
    start = time.process_time()
    result = synthesize(frame, **settings)
    seconds = time.process_time() - start
    for index, table in enumerate(result.sets):
        table.to_parquet(Path(folder, f"set-{index}.parquet"))
    pooled = encode(pd.concat(result.sets), spec.columns)
    codes = [axis.codes(pooled[axis.name]) for axis in scored_axes(source, spec.columns)]
    figures = number_errors(source, pooled, spec.columns) | {
        "published": result.utility.get("two_way_distance", np.nan)
    }
    np.savez(Path(folder, "result.npz"), codes=codes, seconds=seconds, **figures)


if __name__ == "__main__":
    main(*sys.argv[1:])
