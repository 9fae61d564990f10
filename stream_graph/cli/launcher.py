"""What the launcher's environment says of this process: mpiexec of MPICH, Open MPI or MVAPICH, or Slurm's srun."""

import contextlib
import os
from collections.abc import Iterator

from ingest.errors import StreamGraphError
from stream_graph.errors import MissingExtraError

_SLURM_TASKS = "SLURM_STEP_NUM_TASKS"  # only srun sets it; SLURM_NTASKS is there in a batch script too
# Slurm's come last: an mpiexec in a Slurm job uses srun to start one daemon on each host.
_RANK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", _SLURM_TASKS)
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")
_RANKS_ON_HOST = ("OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "MV2_COMM_WORLD_LOCAL_RANK", "SLURM_LOCALID")


def check_launch(joined: int | None) -> None:
    """Refuse ranks that would each do the whole job. `joined` is how many MPI counts, or None without --mpi."""
    variable = _count_variable()
    started = int(os.environ[variable]) if variable else _number(("PMIX_RANK",)) + 1
    if started <= 1 or (joined or 1) > 1:
        return
    ranks = f"{started} ranks" if variable else "several ranks"
    if joined is None and variable == _SLURM_TASKS:
        raise StreamGraphError(
            f"srun started {ranks} that would each do the whole job: add --mpi to share it. "
            f"If each has files of its own, start them with env -u {variable} -u PMIX_RANK -u PMI_SIZE."
        )
    if joined is None:
        raise StreamGraphError(f"mpiexec started {ranks} that would each do the whole job: add --mpi to share it.")
    remedy = "give srun an --mpi=TYPE that suits" if variable == _SLURM_TASKS else "start them with the mpiexec of"
    raise StreamGraphError(f"the launcher's {ranks} do not see each other: {remedy} the MPI that mpi4py loads.")


@contextlib.contextmanager
def refused_once() -> Iterator[None]:
    """All ranks of a job find the same fault. The first says it, or for a missing package each host's first."""
    try:
        yield
    except StreamGraphError as error:
        if _count_variable() and _number(_RANKS_ON_HOST if isinstance(error, MissingExtraError) else _RANKS):
            raise SystemExit(0) from None  # a failure here could end the first before it has spoken
        raise


def _count_variable() -> str | None:
    variable = _first_set(_RANK_COUNTS)
    is_shell = variable == _SLURM_TASKS and "SLURM_PTY_PORT" in os.environ  # srun --pty runs only its first task
    return None if is_shell else variable


def _first_set(names: tuple[str, ...]) -> str | None:
    return next((name for name in names if os.environ.get(name, "").isdecimal()), None)


def _number(names: tuple[str, ...]) -> int:
    return int(os.environ[name]) if (name := _first_set(names)) else 0
