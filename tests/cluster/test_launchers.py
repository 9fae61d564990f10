"""What differs from launcher to launcher: the environment, signals, binding, and the length of a message."""

import os
import signal
import sys
from pathlib import Path

import pytest

from ingest.resources import usable_cores
from stream_graph.cli.launcher import check_launch
from tests.cli.running import DATA, SAMPLE, apply, line_count, refusal, started, wait_for
from tests.cluster.launching import (
    APPLY,
    OPEN_MPI,
    PATIENCE,
    launch,
    needs_mpi,
    needs_open_mpi,
    only_line,
    running,
    with_both_mpis,
)

SRUN = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0", "PMIX_RANK": "0"}
CORE = f"-core_graph={DATA / 'core.txt'}"
PATH_OF_THREE = "vertex,distance,parent\n1,0,\n2,1,1\n3,2,2\n"


def set_variables(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)


def test_tasks_of_srun_without_the_option_are_refused_by_the_first(monkeypatch):
    set_variables(monkeypatch, SRUN)
    assert "srun started 2 ranks that would each do the whole job: add --mpi" in refusal(f"{SAMPLE} --out=out")
    set_variables(monkeypatch, {"SLURM_PROCID": "1", "PMIX_RANK": "1"})
    with pytest.raises(SystemExit):
        apply(f"{SAMPLE} --out=out")
    assert not Path("out").exists()


def test_a_later_rank_speaks_for_itself_if_the_first_cannot_know_of_it(monkeypatch):
    monkeypatch.setenv("PMIX_RANK", "1")
    assert "add --mpi" in refusal(SAMPLE)


@pytest.mark.parametrize(
    "variables",
    [
        {"SLURM_NTASKS": "8", "SLURM_PROCID": "0"},  # a batch script
        SRUN | {"SLURM_STEP_NUM_TASKS": "1"},
        SRUN | {"SLURM_PTY_PORT": "4000"},  # an interactive shell
        SRUN | {"PMI_SIZE": "1"},  # mpiexec -n 1, whose daemons srun has started
    ],
)
def test_a_lone_process_in_a_slurm_job_may_run(monkeypatch, variables):
    set_variables(monkeypatch, variables)
    assert check_launch(None) is None and check_launch(1) is None


@needs_mpi
@with_both_mpis
def test_tasks_of_srun_that_do_not_see_each_other_are_refused(mpi):
    variables = {name: value for name, value in SRUN.items() if mpi is OPEN_MPI or name != "PMIX_RANK"}
    done = launch(0, *APPLY, CORE, "--out=out", cwd=".", mpi=mpi, **variables)  # given PMIX_RANK, MPICH aborts
    assert "2 ranks do not see each other: give srun an --mpi=TYPE" in only_line(done)
    assert not Path("out").exists()


def test_one_process_stops_on_sigusr1_however_often_it_comes():
    with started("-update_file=- --batch-size=2 --report=report.csv --out=out --analytics=sssp") as process:
        process.stdin.write(b"1 2\n2 3\n")
        wait_for(lambda: line_count("report.csv") == 3)
        for _ in range(3):
            process.send_signal(signal.SIGUSR1)
        assert process.wait(PATIENCE) == 130
    assert Path("out/sssp.csv").read_text() == PATH_OF_THREE


@needs_mpi
@with_both_mpis
@pytest.mark.parametrize("whom", ["rank 1", "launcher"])
def test_sigusr1_stops_a_job_that_waits_for_input(mpi, whom):
    os.mkfifo("pipe")
    options = "-update_file=pipe --batch-size=2 --report=report.csv --out=out --checkpoint=state".split()
    with running(2, *options, mpi=mpi) as job, open("pipe", "w") as pipe:
        print("1 2\n2 3", file=pipe, flush=True)
        wait_for(lambda: line_count("report.csv") == 3)
        os.kill(job.launcher.pid if whom == "launcher" else job.ranks[1], signal.SIGUSR1)
        assert job.launcher.wait(PATIENCE) == 130, Path("job.log").read_text()
    assert Path("out/sssp.csv").read_text() == PATH_OF_THREE and Path("state/manifest.json").exists()


@needs_mpi
def test_ctrl_c_under_mpich_leaves_the_results_so_far():
    os.mkfifo("pipe")
    options = "-update_file=pipe --batch-size=2 --report=report.csv --out=out".split()
    with running(2, *options) as job, open("pipe", "w") as pipe:
        print("1 2\n2 3", file=pipe, flush=True)
        wait_for(lambda: line_count("report.csv") == 3)
        job.launcher.send_signal(signal.SIGINT)
        job.launcher.wait(PATIENCE)
    assert Path("out/sssp.csv").read_text() == PATH_OF_THREE


@needs_mpi
@needs_open_mpi
@pytest.mark.skipif(sys.platform != "linux" or usable_cores() < 2, reason="needs Linux and two cores")
@pytest.mark.parametrize("binding", ["hwthread", "none"])
def test_a_note_says_when_binding_costs_threads(binding):
    mpi = OPEN_MPI._replace(words=(*OPEN_MPI.words, "--bind-to", binding))
    done = launch(1, *APPLY, CORE, "-threads=2", "--analytics=none", mpi=mpi)
    assert done.returncode == 0, done.stderr
    assert ("has bound rank 0 to 1 core, so -threads=2 is lost" in done.stderr) == (binding != "none")
