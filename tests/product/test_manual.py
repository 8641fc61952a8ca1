"""Every command, model and snippet in the manual, run in the order of its page.

A `console` block holds commands after `$`, each followed by lines that it must print; `...` stands
for any text. A `toml` block whose first line is `# NAME.toml` is saved under that name, and so
is a `csv` block.
"""

import re
import shlex
import shutil

import pytest

import bridge
from tests.conformance.suite import BIOMODELS, biomodel
from tests.support import ROOT
from tests.warm_process import command, script

MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", *MANUAL]
BLOCK = re.compile(r"^```(console|toml|python|csv)\n(.*?)^```", re.DOTALL | re.MULTILINE)
FORMS = {"many-sites": "variables"}
"""For a page whose models have too many states to list."""
PUBLISHED = re.compile(r"BIOMD(\d+)\.xml")


def fetch_published(block, folder):
    """Skips from the first block that needs BioModels, so that those before it always run."""
    for number in set(PUBLISHED.findall(block)):
        if BIOMODELS is None:
            pytest.skip("BIOMODELS_DIR is not set")
        shutil.copy(biomodel(int(number)), folder)


def check_console(block, folder):
    for entry in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        typed, *expected = entry.splitlines()
        program, *arguments = shlex.split(typed)
        if program == "cat":
            printed = (folder / arguments[0]).read_text(encoding="utf-8")
        else:
            assert program == "gibbsbridge"
            done = command(*arguments, cwd=folder)
            printed = done.stdout + done.stderr
            assert done.returncode == ("BROKEN" in entry), printed
        for line in expected:
            pattern = ".*".join(map(re.escape, line.split("...")))
            assert re.search(f"^{pattern}$", printed, re.MULTILINE), (line, printed)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem)
        for page in PAGES
        if BLOCK.search(page.read_text(encoding="utf-8"))
    ],
)
def test_page(page, tmp_path):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    snippets = []
    for (kind, text), (following, _) in zip(blocks, [*blocks[1:], ("", "")]):
        fetch_published(text, tmp_path)
        if kind == "toml":
            named = re.match(r"# (\w+\.toml)", text)
            path = tmp_path / (named[1] if named else "unnamed.toml")
            path.write_text(text, encoding="utf-8")
            assert bridge.expand(path, FORMS.get(page.stem, "states")).species
        elif kind == "csv":
            (tmp_path / re.match(r"# (\w+\.csv)", text)[1]).write_text(text, encoding="utf-8")
        elif kind == "console":
            check_console(text, tmp_path)
        else:
            snippets.append(text)
            if following != "python":
                (tmp_path / "snippets.py").write_text("".join(snippets), encoding="utf-8")
                script("snippets.py", cwd=tmp_path)


def opens_with_a_task_and_an_example(text):
    opening = re.split(r"^## ", text, flags=re.MULTILINE)[0]
    prose = re.match(r"# .+\n\n[\[*`]?\w", opening)
    blocks = BLOCK.findall(opening)
    return bool(prose) and any(kind != "console" or body.startswith("$ ") for kind, body in blocks)


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.stem)
def test_opening(page):
    assert opens_with_a_task_and_an_example(page.read_text(encoding="utf-8")), (
        f"{page.name} needs its task in prose under the title, then a console, toml or python "
        "block, before its first ## heading"
    )


@pytest.mark.parametrize(
    "opening",
    [
        "```console\n$ gibbsbridge examples\n```\n\nA task.",
        "| A table |\n\n```python\npass\n```",
        "A task.\n\n## A heading\n\n```python\npass\n```",
        "A task.\n\n```sh\nmake\n```",
        "A task.\n\n```console\nno command\n```",
    ],
    ids=["block first", "table first", "block too late", "block not run", "no command"],
)
def test_a_bad_opening_is_caught(opening):
    assert not opens_with_a_task_and_an_example(f"# Title\n\n{opening}\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target in re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.is_file(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("identical-sites", "haemoglobin"),
        ("many-sites", "ring"),
        ("driven-steps", "proofreading"),
        ("assemblies", "promoter"),
    ],
)
def test_a_page_opens_with_the_shipped_example(page, name):
    (_, text), *_ = BLOCK.findall((ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"))
    assert bridge.Model.from_toml(text) == bridge.load(name)


@pytest.mark.long
def test_the_figures_of_the_paper(tmp_path):
    script(ROOT / "examples/paper_figures.py", tmp_path)
    shown = sorted(each.name for each in (ROOT / "docs" / "figures").glob("figure_*.png"))
    assert sorted(each.name for each in tmp_path.iterdir()) == shown != []


@pytest.mark.long
def test_the_figures_of_the_manual(tmp_path):
    script(ROOT / "examples/manual_figures.py", tmp_path)
    drawn = [each.name for each in tmp_path.iterdir()]
    assert len(drawn) == 4
    assert all((ROOT / "docs" / "figures" / name).is_file() for name in drawn)


def test_the_pysb_pipeline():
    for row in script(ROOT / "examples/pysb_pipeline.py").split()[1:] or [""]:
        cost, message = map(float, row.split(","))
        free = bridge.equilibrium(bridge.load("lac").with_values(c_L=cost))["free_O1"]
        assert message == pytest.approx(50 * float(free), rel=1e-4)
