"""The Python blocks of the README and the docs run, top to bottom, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jggm

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M))


@pytest.mark.docs
@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    script = tmp_path / "example.py"
    script.write_text(code_of(page), encoding="utf-8")
    environment = os.environ | {"MPLBACKEND": "Agg"}
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    if page == PAGES[0]:
        (command,) = re.findall(r"^jggm fit .*", page.read_text(encoding="utf-8"), re.M)
        subprocess.run([sys.executable, "-m", *command.split()], cwd=tmp_path, env=environment, check=True)
        assert (tmp_path / "result/report.html").stat().st_size


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_and_tables_are_filled(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / (file or page.name)
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    assert re.findall(r"<!-- table: (\S+) -->\s*<!-- end -->", text) == []


def test_the_readme_shows_the_example_that_its_command_runs():
    assert (ROOT / "examples/first_fit.py").read_text(encoding="utf-8").endswith(code_of(PAGES[0]))


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    modules = (jggm, jggm.blocks, jggm.numpyro, jggm.simulate)
    names = [name for module in modules for name in module.__all__]
    names += [name for name in dir(jggm.Fit) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", page)] == []
