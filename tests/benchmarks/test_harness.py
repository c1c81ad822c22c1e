"""A figure in the manual is what its stored runs give, and a stored run is what its commit's code gave."""

import importlib.util
import subprocess
import sys

import pytest

from benchmarks import suite
from benchmarks.__main__ import report
from benchmarks.harness import code, process, store
from benchmarks.harness.jobs import Job, Key
from benchmarks.harness.runner import Runner
from benchmarks.harness.tables import Runs, by_design, table

# A project in small. Its jobs import no NumPy, so that their processes start at once.
FILES = {
    "jggm/__init__.py": '"""A stand-in."""\nclass ConvergenceWarning(UserWarning): ...\nANSWER = 1\n',
    "jggm/simulate.py": "ROWS = 10\n",
    "benchmarks/part.py": "FACTOR = 1\nUNUSED = 1\ndef scaled(x): return FACTOR * x\n",
    "README.md": "before\n<!-- table: toy -->\nold\n<!-- end -->\nafter",
    ".gitignore": "cache/\n__pycache__/\n",
    "toy.py": '''"""A toy."""
import os, warnings
from benchmarks.harness.jobs import Unavailable

def job(key, quick):
    import jggm
    if key.design == "slow":
        warnings.warn("Go on.", jggm.ConvergenceWarning)
    if key.design == "absent":
        raise Unavailable("Peer is not installed.")
    if key.design == "broken":
        raise ValueError("A mistake.")
    if key.design == "killed":
        os._exit(1)
    return {"value": jggm.ANSWER, "settled": True, "cache": os.environ["JGGM_CACHE"], "process": os.getpid()}

def tables(runs):
    from benchmarks.harness.tables import by_design, table
    rows = by_design(runs, {"fast": "Fast", "slow": "Slow"})
    return {"toy": table("Design", rows, {"Value": lambda runs: runs.mean("value", ".0f")})}
''',
}
USES_PART = (
    "from benchmarks import part\ndef job(key, quick): return part.scaled(2)\ndef tables(runs): return 1\n"
)


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def commit(root):
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=a", "-c", "user.email=a@b", "commit", "-m", "a"],
    ):
        subprocess.run(["git", *command], cwd=root, check=True, capture_output=True)
    return code.git("rev-parse", "--short=7", "HEAD", root=root)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    write(tmp_path, FILES)
    spec = importlib.util.spec_from_file_location("toy", tmp_path / "toy.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    monkeypatch.setitem(sys.modules, "toy", module)
    monkeypatch.setitem(suite.BENCHMARKS, "toy", module)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    return module


def jobs_of(toy, *designs, **traits):
    return [Job(toy.job, Key("jggm", design, 0), **traits) for design in designs]


def test_each_block_of_the_manual_is_what_the_stored_results_give():
    blocks, places = suite.blocks(), []
    for page in store.pages():
        text = page.read_text(encoding="utf-8")
        assert store.filled(text, blocks) == text, f"{page.name}: run `python -m benchmarks --fill`"
        places += store.places(text)
    assert sorted(places) == sorted(blocks)


@pytest.mark.parametrize("name", suite.BENCHMARKS)
def test_stored_runs_name_their_commit_and_say_whether_they_settled(name):
    module = suite.BENCHMARKS[name]
    kinds = {job.key[:2]: job for job in module.JOBS}
    assert len({job.key for job in module.JOBS}) == len(module.JOBS)
    assert suite.jobs(module, quick=True)
    for run in store.load(name):
        job = kinds[run["method"], run["design"]]
        assert run["commit"]
        assert isinstance(run.get("settled"), bool) == (job.judged and not job.peer)


@pytest.mark.parametrize(
    ("file", "old", "new", "ours", "peers"),
    [
        ("jggm/__init__.py", '"""A stand-in."""', '"""Other words."""\n# A comment\n', False, False),
        ("jggm/__init__.py", "ANSWER = 1", "ANSWER = 2", True, False),
        ("jggm/simulate.py", "10", "11", True, True),
        ("toy.py", "scaled(2)", "scaled(3)", True, True),
        ("toy.py", "return 1", "return 2", False, False),
        ("benchmarks/part.py", "FACTOR = 1", "FACTOR = 2", True, True),
        ("benchmarks/part.py", "UNUSED = 1", "UNUSED = 2", False, False),
    ],
)
def test_a_result_is_renamed_by_the_code_that_it_uses(toy, tmp_path, file, old, new, ours, peers):
    files = FILES | {"toy.py": USES_PART}
    write(tmp_path / "a", files)
    write(tmp_path / "b", files | {file: files[file].replace(old, new)})
    for peer, changes in ((None, ours), ("numpy", peers)):
        (job,) = jobs_of(toy, "fast", peer=peer)
        assert (code.digest(job, False, tmp_path / "a") != code.digest(job, False, tmp_path / "b")) == changes


def test_a_run_resumes_and_publishes_only_when_finished_and_committed(toy, tmp_path):
    head, jobs = commit(tmp_path), jobs_of(toy, "fast", "slow")

    def go(chosen, quick=False):
        runner = Runner(jobs, quick, tmp_path)
        runner.run([chosen])
        report("toy", jobs, chosen, runner)
        return runner.results(jobs)

    first = go(jobs[:1])
    go(jobs, quick=True)
    write(tmp_path, {"jggm/notes.txt": "not committed"})
    assert go(jobs)[0] == first[0]
    assert (tmp_path / "README.md").read_text() == FILES["README.md"]
    assert not store.load("toy", tmp_path)

    (tmp_path / "jggm/notes.txt").unlink()
    go([])
    assert (tmp_path / "README.md").read_text() == (
        "before\n<!-- table: toy -->\n\n| Design | Value | Unsettled runs |\n| --- | --- | --- |\n"
        "| Fast | 1 |  |\n| Slow | 1 | 1 of 1 |\n\n"
        f"<sub>Measured at commit {head}. Runs that did not settle: 1 of 2.</sub>\n\n<!-- end -->\nafter"
    )
    assert store.load("toy", tmp_path)[1]["warnings"] == ["ConvergenceWarning: Go on."]
    assert code.commit(tmp_path) == head


def test_jobs_that_are_not_chosen_keep_their_stored_runs_and_commit(toy, tmp_path):
    jobs = jobs_of(toy, "fast", "slow")

    def go(chosen, finish=True):
        runner = Runner(jobs, root=tmp_path)
        runner.run([chosen] * finish)
        report("toy", jobs, chosen, runner)
        return [(run["value"], run["commit"]) for run in store.load("toy", tmp_path)]

    first = commit(tmp_path)
    go(jobs)
    write(tmp_path, {"jggm/__init__.py": FILES["jggm/__init__.py"].replace("= 1", "= 2")})
    second = commit(tmp_path)
    code._source.cache_clear()
    code._parse.cache_clear()
    assert go(jobs[1:], finish=False) == [(1, first), (1, first)]
    assert go(jobs[1:]) == [(1, first), (2, second)]
    assert f"Measured at commits {first}, {second}." in (tmp_path / "README.md").read_text()


def test_a_job_that_cannot_run_is_named_and_the_others_go_on(toy, tmp_path, capsys):
    jobs = jobs_of(toy, "absent", "broken", "killed", "fast")
    runner = Runner(jobs, root=tmp_path)
    runner.run([jobs])
    assert runner.left(jobs) == jobs[:3]
    assert sorted(runner.failed) == ["jggm/broken, seed 0", "jggm/killed, seed 0"]
    assert "jggm/absent, seed 0: skipped. Peer is not installed." in capsys.readouterr().out


def test_timed_jobs_start_cold_under_the_commit_that_they_name(toy, tmp_path):
    earlier = commit(tmp_path)
    write(tmp_path, {"jggm/__init__.py": FILES["jggm/__init__.py"].replace("= 1", "= 2")})
    jobs = [*jobs_of(toy, "fast", "slow", alone=True), *jobs_of(toy, "fast", alone=True, commit=earlier)]
    runner = Runner(jobs, root=tmp_path)
    runner.run([jobs])
    runs = runner.results(jobs)
    assert runs.values("value") == [2, 2, 1]
    assert set(runs.values("cache")) == {"off"}
    assert len(set(runs.values("process"))) == 3


def test_a_row_of_several_methods_says_whose_runs_did_not_settle():
    runs = Runs(
        {"method": method, "design": "a", "seed": seed, "settled": (method, seed) != ("paper", 0)}
        for method in ("jggm", "paper")
        for seed in range(2)
    )
    assert table("Design", by_design(runs, {"a": "A"}), {}).text.endswith("| A | 1 of 2 (Paper's model) |")


def test_two_cores_share_a_batch_and_run_each_job_once(toy, tmp_path, monkeypatch, capsys):
    cores = process.cores()[:1] * 2
    monkeypatch.setattr(process, "cores", lambda: cores)
    jobs = jobs_of(toy, *"abcdefg")
    runner = Runner(jobs, root=tmp_path)
    runner.run([jobs, jobs[:3]])
    assert sorted(line[5] for line in capsys.readouterr().out.splitlines()) == list("abcdefg")
    assert len(set(runner.results(jobs).values("process"))) > 1
