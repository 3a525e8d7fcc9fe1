"""Runs the commands and code of the README and the docs, and builds and opens their site."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from gdde_infer.cli import app
from tests.report.test_browser import browser  # noqa: F401
from tests.support import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, *languages):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, code) for language, code in found if language in languages]


def shell(code):
    """Plain `gdde` commands run in this process, since each would spend seconds on imports."""
    commands = [shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines()]
    if re.search(r"[<>|&;$*]", code) or any(words[:1] != ["gdde"] for words in commands):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        subprocess.run(["bash", "-ec", code], env=os.environ | {"PATH": path}, check=True)
    else:
        for words in commands:
            assert not app(words[1:], prog_name="gdde", standalone_mode=False), words


def wording(text):
    """Without the numbers, whose last digits depend on the platform."""
    return " ".join(re.sub(r"-?\d[\d.,]*", "0", text).split())


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh", "python")], ids=name)
@pytest.mark.slow
def test_the_page_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # A second worker would only repeat the imports, since other tests have the other core.
    monkeypatch.setattr("gdde_infer.many.executor.usable_cores", lambda: 1)
    if page not in TUTORIALS:  # which must need no clone
        for folder in ("data", "examples"):
            shutil.copytree(ROOT / folder, folder)
    variables = {}
    for language, code in blocks(page, "sh", "python"):
        if language == "python":
            exec(compile(code, name(page), "exec"), variables)
        else:
            shell(code)
    if page in TUTORIALS:
        printed = wording(capsys.readouterr().out)
        for _, quoted in blocks(page, "text"):
            for part in quoted.split("..."):
                assert wording(part) in printed


@pytest.mark.parametrize("page", TUTORIALS, ids=name)
def test_a_tutorial_shows_its_example_as_it_is(page):
    command = re.search(r"gdde init --example (\S+)", page.read_text(encoding="utf-8"))
    assert f"`{command[0]}`" in README.read_text(encoding="utf-8")
    file = ROOT / "examples" / command[1] / "analysis.toml"
    example = tomllib.loads(file.read_text(encoding="utf-8"))
    ((_, shown),) = blocks(page, "toml")
    for section, keys in tomllib.loads(shown).items():
        assert keys == {key: example[section][key] for key in keys}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere_on_a_git_host(page):
    text = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    assert page == README or name(page) in README.read_text(encoding="utf-8")


def build(root, site):
    pytest.importorskip("mkdocs", reason="needs the docs extra")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", site]
    return subprocess.run(command, cwd=root, capture_output=True, text=True)


@pytest.mark.slow
def test_a_broken_link_or_anchor_fails_the_build(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    for file in ("README.md", "LICENSE", "mkdocs.yml"):
        shutil.copy(ROOT / file, tmp_path)
    broken = {
        "README.md": ["docs/lost.md", "docs/reference/tables.md#lost-1", "#lost-2"],
        "docs/reference/tables.md": ["gone.md", "verdict.md#gone-1", "#gone-2"],
    }
    for file, targets in broken.items():
        with (tmp_path / file).open("a", encoding="utf-8") as page:
            page.writelines(f"\n[A link]({target})\n" for target in targets)
    built = build(tmp_path, tmp_path / "site")
    assert built.returncode == 1
    assert "Aborted with 6 warnings" in built.stdout + built.stderr, built.stderr


@pytest.mark.slow
def test_the_site_is_searched_from_disk_with_no_network(browser, tmp_path):  # noqa: F811
    built = build(ROOT, tmp_path)
    assert built.returncode == 0, built.stderr
    page, requests = browser.new_context(offline=True).new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "index.html").as_uri())
    page.get_by_role("textbox", name="Search").press_sequentially("closed_days")
    page.locator(".md-search-result__link[href*='analysis-file.html']").first.click()
    page.wait_for_url("**/reference/analysis-file.html*")
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []
