"""Limits are found wherever a container, Slurm or systemd sets them, on made-up control group trees."""

import pytest

from ingest.resources import cpu_quotas, memory_limits

V2 = "30 23 0:26 / {top} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "31 23 0:27 {root} {top}/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "32 23 0:28 {root} {top}/memory rw - cgroup cgroup rw,memory\n"
    "33 23 0:29 {root} {top}/cpuset rw - cgroup cgroup rw,cpuset\n"
)
CASES = {
    "container": (V2, "/", "0::/\n", {"cpu.max": "150000 100000", "memory.max": "1000"}, 2, 1000),
    "no limits": (V2, "/", "0::/a\n", {"a/cpu.max": "max 100000", "a/memory.max": "max"}, None, None),
    "throttled": (V2, "/", "0::/a\n", {"a/memory.max": "max", "a/memory.high": "700"}, None, 700),
    "throttled above": (V2, "/", "0::/a/b\n", {"a/b/memory.max": "900", "a/memory.high": "700"}, None, 700),
    "killed first": (V2, "/", "0::/\n", {"memory.max": "500", "memory.high": "700"}, None, 500),
    "a Slurm job above its step": (
        V2,
        "/",
        "0::/slurm/job_7/step_0\n",
        {
            "slurm/job_7/cpu.max": "300000 100000",
            "slurm/job_7/memory.max": "4000",
            "slurm/job_7/step_0/memory.max": "9000",
            "slurm/job_8/memory.max": "5",
        },
        3,
        4000,
    ),
    "version 1": (
        V1,
        "/",
        "5:cpuset:/other\n4:memory:/job\n3:cpu,cpuacct:/job\n",
        {
            "cpu,cpuacct/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/job/cpu.cfs_quota_us": "50000",
            "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            "memory/job/memory.limit_in_bytes": "2000",
        },
        1,
        2000,
    ),
    "version 1 in a container that sees the host's paths": (
        V1,
        "/docker/abc",
        "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n",
        {
            "cpu,cpuacct/cpu.cfs_quota_us": "400000",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "3000",
        },
        4,
        3000,
    ),
}


@pytest.mark.parametrize(("mounts", "root", "groups", "files", "cores", "memory"), CASES.values(), ids=CASES)
def test_the_tightest_limit_is_found(tmp_path, mounts, root, groups, files, cores, memory):
    top = tmp_path / "control groups"
    for name, text in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(text + "\n")
    (tmp_path / "cgroup").write_text(groups)
    (tmp_path / "mountinfo").write_text(mounts.format(top=str(top).replace(" ", r"\040"), root=root))
    assert min(cpu_quotas(tmp_path), default=None) == cores
    assert min(memory_limits(tmp_path), default=None) == memory


def test_a_system_without_control_groups_has_no_limits(tmp_path):
    assert [*cpu_quotas(tmp_path), *memory_limits(tmp_path)] == []
