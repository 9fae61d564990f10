import collections
import faulthandler
import os
import time
from typing import Annotated

import typer

os.environ.setdefault("NUMBA_NUM_THREADS", "16")


def soak(
    batches: Annotated[int, typer.Option(help="Through the library, with signals and failed allocations.")] = 100_000,
    kills: Annotated[int, typer.Option(help="Of the command, which then resumes.")] = 300,
    legs: Annotated[int, typer.Option(help="Resumed with a tail, a grown file or other outputs.")] = 1000,
    seed: int = 0,
) -> None:
    from tests.soak.kills import killed_run
    from tests.soak.legs import resumed_in_legs
    from tests.soak.streams import faulty_stream

    faulthandler.enable(all_threads=False)
    counts, began = collections.Counter(), time.monotonic()
    goals = (killed_run, "kills", kills), (resumed_in_legs, "legs", legs), (faulty_stream, "batches", batches)
    for run, what, goal in goals:
        while counts[what] < goal:
            try:
                run(seed, counts)
            except BaseException:
                print(f"{run.__name__} failed with --seed {seed}, after {dict(counts)}")
                raise
            seed += 1
    print(*(f"{count:>9,} {what}" for what, count in counts.items()), sep="\n")
    print(f"no difference was found in {time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    typer.run(soak)
