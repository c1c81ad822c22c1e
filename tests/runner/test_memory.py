"""The memory guard, on made-up control groups and devices."""

from types import SimpleNamespace

import numpy as np
import pytest

import jggm
from jggm._common.memory import host_memory
from jggm._runner.devices import memory
from jggm._runner.plan import Plan

MB = 2**20
JOB = "slurm/job_7"
LAYOUTS = {
    "version 2": {
        "proc/self/cgroup": f"0::/{JOB}/step_0\n",
        f"sys/fs/cgroup/{JOB}/step_0/memory.max": "max\n",
        f"sys/fs/cgroup/{JOB}/memory.max": 100 * MB,
        f"sys/fs/cgroup/{JOB}/memory.current": 70 * MB,
        f"sys/fs/cgroup/{JOB}/memory.stat": f"anon 1\ninactive_file {20 * MB}\nactive_file {10 * MB}\n",
        "sys/fs/cgroup/slurm/job_8/memory.max": MB,
    },
    "version 1": {
        "proc/self/cgroup": f"5:cpu,cpuacct:/other\n4:memory:/{JOB}/step_0\n0::/\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 2**63 - 4096,
        f"sys/fs/cgroup/memory/{JOB}/memory.limit_in_bytes": 100 * MB,
        f"sys/fs/cgroup/memory/{JOB}/memory.usage_in_bytes": 70 * MB,
        f"sys/fs/cgroup/memory/{JOB}/memory.stat": f"inactive_file 0\ntotal_inactive_file {30 * MB}\n",
    },
    "a container that sees only its own group": {
        "proc/self/cgroup": "0::/docker/abc\n",
        "sys/fs/cgroup/memory.max": 100 * MB,
        "sys/fs/cgroup/memory.current": 40 * MB,
        "sys/fs/cgroup/memory.stat": "",
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_limit_of_any_group_above_the_process_counts(tmp_path, layout):
    assert host_memory(tmp_path) > 100 * MB
    for name, content in LAYOUTS[layout].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    assert host_memory(tmp_path) == 60 * MB


def test_cells_are_split_only_when_what_is_free_on_a_device_requires_it(monkeypatch):
    counts = {}
    gpu = SimpleNamespace(platform="gpu", memory_stats=lambda: counts)
    one, two = (SimpleNamespace(size=k, local_devices=[gpu] * k, devices=np.array([gpu] * k)) for k in (1, 2))
    monkeypatch.setattr(memory, "meshes", lambda *_: [one, two])
    monkeypatch.setattr(memory, "prefers_cpu", lambda *_: False)
    plan, run = Plan(8, 300, 1, 0, 0, 1, np.arange(0)), (100, "float64", "pair", 10)
    need = memory.estimate(plan, one, *run)[1]

    def chosen(in_use):
        counts.update(bytes_limit=2 * need, bytes_in_use=in_use * need)
        return memory.choose_mesh(None, plan, *run)

    assert chosen(0.9) is one
    assert chosen(1.1) is two
    with pytest.raises(jggm.InputError, match=r"on each device.*more devices"):
        chosen(1.9)


@pytest.mark.parametrize(("cells", "nodes", "draws"), [(25, 100, 1000), (1, 512, 10)])
def test_a_middling_fit_is_not_refused_in_a_small_container(monkeypatch, cells, nodes, draws):
    monkeypatch.setattr(memory, "host_memory", lambda: 1200 * MB)
    monkeypatch.setattr(memory, "cores", lambda: 2)
    plan = Plan(cells, nodes, 4, 0, 0, 1, np.arange(0))
    assert memory.choose_mesh(None, plan, 100, "float64", "pair", draws).size == 1


def test_latent_values_count_for_every_chain(monkeypatch):
    """A thousand chains of 20 × 20,000 values take 1.5 GiB, where their ranks would fit in 0.6."""
    monkeypatch.setattr(memory, "host_memory", lambda: 1200 * MB)
    plan = Plan(1, 20, 1000, 0, 0, 1, np.arange(0))
    assert memory.choose_mesh(1, plan, 20, "float64", "pair", 1).size == 1
    table = np.random.default_rng(0).integers(4, size=(20_000, 20))
    with pytest.raises(jggm.InputError, match="fewer rows, or transform='rank'"):
        jggm.fit(table, transform="latent", chains=1000, draws=1, devices=1)
