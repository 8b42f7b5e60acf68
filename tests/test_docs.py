"""Runs the examples of each page of the manual, in order, in one empty folder.

A fence with `title="name.ext"` is saved as that file. Other `python` fences run as one script, when the last
of them is reached. `sh` fences run in bash and must exit 0. Other fences are only shown.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(?P<language>\w*)(?P<attributes>.*)\n(?P<body>(?s:.*?))^\1```$", re.MULTILINE)


def run_examples(text, folder):
    fences = list(FENCE.finditer(text))
    script = [fence for fence in fences if fence["language"] == "python" and not title_of(fence)]
    for fence in fences:
        body = dedent(fence["body"])
        if title := title_of(fence):
            (folder / title).parent.mkdir(parents=True, exist_ok=True)
            (folder / title).write_text(body, encoding="utf-8")
        elif fence["language"] == "sh":
            run(["bash", "-euo", "pipefail", "-c", body], body, folder)
        elif script and fence is script[-1]:
            whole = "\n".join(dedent(part["body"]) for part in script)
            (folder / "examples_of_page.py").write_text(whole, encoding="utf-8")
            run([sys.executable, "examples_of_page.py"], whole, folder)


def title_of(fence):
    found = re.search(r'title="([^"]+)"', fence["attributes"])
    return found and found[1]


def run(command, shown, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, f"{shown}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    run_examples(page.read_text(encoding="utf-8"), tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)[^)]*\)", re.sub(r"`[^`\n]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "text",
    [
        "```sh\nfalse\ntrue\n```",
        "```python\nx = 1\n```\n```python\nassert x == 2\n```",
        '```text title="a.txt"\nyes\n```\n```sh\ngrep no a.txt\n```',
    ],
)
def test_a_broken_example_is_noticed(text, tmp_path):
    with pytest.raises(AssertionError):
        run_examples(text, tmp_path)
