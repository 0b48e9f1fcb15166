"""The manual's links lead somewhere, and its first examples work."""

import re
from pathlib import Path

import pytest

from tankwise import load_site
from tankwise.control.priorities import RULES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def first_block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), flags=re.S)[1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_site_file_example_loads(tmp_path):
    (tmp_path / "site.yaml").write_text(first_block("site-file.md", "yaml"))
    assert load_site(tmp_path / "site.yaml").tanks["main"].rated_kw == 36


def test_the_python_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(first_block("interfaces.md", "python"), {})
    assert re.fullmatch(r"\{'relays.ch1': \w+, 'relays.ch2': \w+\} \{'kitchen': [\d.]+\}\n", capsys.readouterr().out)


def test_the_table_of_priorities_is_the_controllers_own_list():
    table = (ROOT / "docs" / "control.md").read_text().split("## Priorities")[1].split("\n## ")[0]
    assert re.findall(r"^\| ([^|]+) \|", table, flags=re.M)[1:] == list(RULES)


def test_the_index_lists_every_page():
    listed = set(re.findall(r"\]\(([\w-]+\.md)", prose(ROOT / "docs" / "README.md")))
    assert listed == {page.name for page in PAGES} - {"README.md"}
