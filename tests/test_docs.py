"""The examples of the README and the manual run, top to bottom, and their links lead somewhere."""

import inspect
import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot

import jggm
from docs.pictures import showcase
from jggm._cli.main import main
from jggm._cli.parser import build_parser

ROOT = Path(__file__).parent.parent
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def code_of(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", text_of(page), re.S | re.M))


def commands_of(page):
    return [
        shlex.split(line, comments=True) for line in re.findall(r"^jggm (.* --\w.*)", text_of(page), re.M)
    ]


def links_of(page):
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page))
    return [((page.parent / (file or page.name)).resolve(), anchor) for file, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", re.sub(r"^```.*?^```", "", text_of(page), flags=re.S | re.M), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


# The pages share one process, and so their imports and compiled programs. A warning about an example's
# data would mean that it leaves out an option that the manual asks for.
@pytest.mark.docs
@pytest.mark.filterwarnings("error::jggm.DataWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("Agg")
    Path("example.py").write_text(code_of(page), encoding="utf-8")
    runpy.run_path("example.py")
    pyplot.close("all")
    if page == README:
        (command,) = commands_of(page)
        assert main(command) == 0
        assert Path("result/report.html").stat().st_size


def test_the_commands_use_flags_that_exist():
    commands = [command for page in PAGES for command in commands_of(page)]
    assert {build_parser().parse_args(words).command for words in commands} == {"fit", "report", "inspect"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_and_tables_are_filled(page):
    for target, anchor in links_of(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{target.name}#{anchor}"
    assert re.findall(r"<!-- table: (\S+) -->\s*<!-- end -->", text_of(page)) == []


def test_the_readme_leads_to_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {target for target, _ in links_of(README)}


def test_the_pages_that_code_names_exist():
    files = [file for folder in ("jggm", "benchmarks") for file in (ROOT / folder).rglob("*.py")]
    for file in (*files, *(ROOT / "notebooks").glob("*.ipynb")):
        for page, anchor in re.findall(r"(docs/[\w/-]+\.md)#?([\w-]*)", text_of(file)):
            assert (ROOT / page).exists(), file
            assert not anchor or anchor in anchors(ROOT / page), file


def test_the_readme_shows_the_example_that_its_command_runs():
    assert text_of(ROOT / "examples/first_fit.py").endswith(code_of(README))


def test_the_api_page_lists_every_public_name():
    page = text_of(ROOT / "docs/api.md")
    modules = (jggm, jggm.blocks, jggm.numpyro, jggm.simulate)
    names = [name for module in modules for name in module.__all__]
    names += [name for name in dir(jggm.Fit) if not name.startswith("_")]
    names += inspect.signature(jggm.fit).parameters
    assert [name for name in names if not re.search(rf"[`.]{name}\b", page)] == []


def test_the_readmes_picture_avoids_false_edges():
    def selected(*edges):
        return pd.DataFrame([(*pair, *cell) for pair, *cell in edges], columns=columns)

    columns = ["node", "neighbor", "region", "period"]
    filled_in = [("CG", region, 5) for region in ("cortex", "thalamus", "cerebellum")]
    beside_it = [("AD", "cerebellum", 5), ("AB", "cerebellum", 5)]
    assert showcase(selected(*filled_in, *beside_it, ("AD", "cortex", 6))) == ("AD", "cortex", 6)
    with pytest.raises(RuntimeError, match="false"):
        showcase(selected(*filled_in, *beside_it))
