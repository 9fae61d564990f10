"""The command, once this rank has noted its process id in the current folder."""

import os
from pathlib import Path

from mpi4py import MPI

from stream_graph.cli.main import main

if __name__ == "__main__":
    draft = Path(f"rank-{MPI.COMM_WORLD.rank}.draft")
    draft.write_text(str(os.getpid()))
    draft.rename(draft.with_suffix(".pid"))
    main()
