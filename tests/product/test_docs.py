"""The manual's commands.

A block marked `sh` or `python` is run, page by page in an empty folder. One marked `bash` needs
real recordings, a cluster or minutes, so its flags and config keys are checked without running it.
"""

import re
import shlex
from pathlib import Path

import pytest

from prefall.cli.main import command_parser
from prefall.locations import CONF
from prefall.training.hydra_app import compose

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("export/**/*.md")])]
pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def commands(block):
    lines = (shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines())
    return [words for words in lines if words]


def check_without_running(name, *arguments):
    arguments = [word for word in arguments if word != "--json"]
    args, extra = command_parser(name).parse_known_args(arguments)
    if not hasattr(args, "overrides"):
        assert not extra
        return
    config = {"train": "config", "evaluate": "evaluate"}.get(name) or f"study/{args.name}"
    settings = [word for word in (*args.overrides, *extra) if "=" in word]
    # Of a sweep's values, the first stands for all.
    compose(config, [s if re.search(r"[\[{(]", s) else s.partition(",")[0] for s in settings])


def test_its_commands_work(page, cli):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    names = {}
    for language, block in blocks:
        if language == "python":
            exec(block, names)
        for program, *arguments in commands(block) if language in ("sh", "bash") else ():
            if language == "sh":
                ran = cli(*arguments)
                assert (program, ran.code) == ("prefall", 0), ran.err
            elif program == "prefall":
                check_without_running(*arguments)


def test_its_links_and_paths_exist(page):
    text = page.read_text("utf-8")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for path in re.findall(r"\b(?:benchmarks|scripts|export|tests|src)/[\w/-]+\.\w+", text):
        assert (ROOT / path).exists(), path
    for path in re.findall(r"\bconf/([\w/-]+\.yaml)", text):
        assert (CONF / path).exists() or "NAME" in path, path
