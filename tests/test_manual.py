"""What can be checked of the manual without running it, and the script that runs it."""

import re
import shlex
import subprocess
from pathlib import Path

import click
import pytest

from scripts.checks import manual
from scripts.checks.pages import FENCED, blocks, commands, pages
from verge_cli.commands.main import verge
from verge_cli.storage.layout import FORMAT

ROOT = Path(__file__).parents[1]
each_page = pytest.mark.parametrize("page", pages(ROOT), ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE) if anchor and target.exists() else []
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(link)
    return broken


def unknown_words(page):
    """Commands and options that verge lacks, in blocks and in the text."""
    code = [block.text for block in blocks(page.read_text(encoding="utf-8")) if block.language == "sh"]
    lines = "".join(code).replace("\\\n", " ").splitlines() + re.findall(r"`([^`]+)`", prose(page))
    lines = [line for line in lines if line != FORMAT]
    context, unknown = click.Context(verge), []
    for name, rest in re.findall(r"^(?:exec |time )?verge ([a-z]+)\b(.*)", "\n".join(lines), re.MULTILINE):
        if not (command := verge.get_command(context, name)):
            unknown.append(name)
            continue
        known = {option for parameter in command.get_params(context) for option in parameter.opts}
        options = [word.partition("=")[0] for word in shlex.split(rest, comments=True) if word.startswith("-")]
        unknown += [f"{name} {option}" for option in options if option not in known]
    return unknown


@each_page
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


@each_page
def test_commands_and_options_exist(page):
    assert unknown_words(page) == []


@each_page
def test_the_script_knows_every_language(page):
    assert {block.language for block in commands(page.read_text(encoding="utf-8"))} <= set(manual.INTERPRETERS)


def test_those_checks_find_faults(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# `verge cv`, again\n[a](#verge-cv-again) [b](#gone) [c](other.md) `verge fitt` `verge fit --resume`\n"
        "```sh\nverge ppi run \\\n  --fdr=0.1 --colour  # --remark\n```\n"
    )
    assert broken_links(page) == ["#gone", "other.md"]
    assert unknown_words(page) == ["ppi --colour", "fitt"]


@pytest.fixture
def run_manual(tmp_path, monkeypatch, capsys):
    def run_manual(readme, other, *arguments, source=""):
        root = tmp_path / "project"
        files = {
            "README.md": readme,
            "docs/other.md": other,
            "CHANGELOG.md": "",
            "data/README.md": "",
            "scripts/environment": "#!/bin/sh",
        }
        for name, text in (files | {"verge_cli/sampler.py": source}).items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text)
        (root / "scripts/environment").chmod(0o755)
        for command in ("init", "add .", "-c user.name=x -c user.email=x@example.org commit -m x"):
            subprocess.run(["git", *command.split()], cwd=root, check=True, capture_output=True)
        monkeypatch.setattr(manual, "ROOT", root)
        return manual.main(["--work", str(tmp_path / "work"), *arguments]), capsys.readouterr().out.splitlines()

    return run_manual


def test_a_page_keeps_its_files_and_the_next_starts_clean(run_manual):
    readme = "```sh\ntouch made\n```\n```text\nfalse\n```\n```sh\ntest -e made\n```\n"
    code, lines = run_manual(readme, '```sh\ntest ! -e made\n```\n```sh\nls "$REAL"\n```\n')
    assert (code, lines[-2:]) == (0, ["         It needs --real.", "3 passed, 1 not run"])


def test_a_studys_fits_outlast_an_edit_to_the_manual_but_not_one_to_the_source(run_manual):
    assert run_manual("```sh\ntouch seed-1.json\n```\n", "")[0] == 0
    assert run_manual("```sh\ntest -e seed-1.json\n```\n", "")[0] == 0
    assert run_manual("```sh\ntest ! -e seed-1.json\n```\n", "", source="changed")[0] == 0


def test_a_failure_anywhere_in_a_block_fails_the_script(run_manual):
    code, lines = run_manual("```sh\nfalse | cat\ntrue\n```\n", "```sh\ntrue\n```\n")
    assert (code, lines[-1]) == (1, "1 FAILED, 1 passed")


def test_choosing_nothing_is_no_pass(run_manual):
    assert run_manual("```sh\ntrue\n```\n", "", "--match", "absent") == (1, ["No block was chosen."])
