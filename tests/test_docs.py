"""The examples in the README and docs/ run as they stand."""

import functools
import http.server
import re
import shlex
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

from streamgc._cli.main import run
from tests.conftest import real_data
from tests.reference import clique

DOCS = Path(__file__).parents[1] / "docs"


def examples(page, language):
    blocks = re.findall(r"```(\w*)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    return [code for kind, code in blocks if kind == language]


def names_in(page):
    names = {}
    for code in examples(page, "python"):
        exec(code, names)
    return names


def run_examples(page):
    commands = [own for own in "".join(examples(page, "sh")).splitlines() if own]
    assert [run(shlex.split(command)[1:]) for command in commands] == [0] * len(commands)
    assert names_in(page) or commands


@pytest.mark.parametrize(
    "page",
    [
        *"api cliques communities components evaluate export".split(),  # noqa: SIM905
        *"faults local partition report store top".split(),  # noqa: SIM905
    ],
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(f"{page}.md")


def test_the_walk_through_prints_what_it_says(tmp_path, monkeypatch, caplog):
    shutil.copy(real_data("graphs/ca-GrQc.txt"), tmp_path)
    monkeypatch.chdir(tmp_path)
    run_examples("walkthrough.md")
    assert set("".join(examples("walkthrough.md", "")).splitlines()) <= set(caplog.messages)


def test_the_readme(tmp_path, monkeypatch, capfd):
    """Its first command without the install, each command of its table, and its Python."""
    monkeypatch.chdir(tmp_path)
    first, tests = examples("../README.md", "sh")
    assert tests in (DOCS.parent / ".ci/run").read_text()
    for words in re.findall(r"\.venv/bin/streamgc ([^&]+)", first):
        done = subprocess.run([sys.executable, "-m", "streamgc", *words.split()], check=True)
    assert done.args[3] == "top"
    truth = Path("demo.tsv.truth").read_text()
    assert sorted(capfd.readouterr().out.splitlines()) == sorted(truth.splitlines())
    assert names_in("../README.md")["cluster"].density == 1
    edges = "".join(f"{a} {b}\n" for a, b in clique(["TP53", *"abcde"]))
    for name, text in ("edges.tsv.gz", edges), ("clusters.txt", "a b c"), ("known.txt", "a b d"):
        Path(name).write_text(text)
    commands = re.findall(r"\| `streamgc (.*?)`", (DOCS.parent / "README.md").read_text("utf-8"))
    assert {run(command.split()) for command in commands} == {0}


def test_links_lead_somewhere():
    for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else [""]
            slugs = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert anchor in slugs, (page.name, name, anchor)


def test_the_sqlite_recipe():
    names = ["O'Brien", "b", "c", "d", "e"]
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE edges(source, target, weight)")
        edges = [*clique(names, 2), ("e", "v", 1), *clique("vwxyz", 2)]
        database.executemany("INSERT INTO edges VALUES (?, ?, ?)", edges)
        cluster = names_in("recipes.md")["cluster_in_sqlite"](database, "e")
    assert (set(cluster.members), cluster.density) == (set(names), 2)


def test_the_crawl_recipe(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "robots.txt").write_text("User-agent: *\nDisallow: /private")
    for page in range(60):
        links = [f"{other}.html#top" for other in range(page - page % 6, page - page % 6 + 6)]
        links += [f"/{(page + 6) % 60}.html", "gone.html"] * (page % 6 == 0)
        links += ["/private.html", "mailto:nobody"]
        (tmp_path / f"{page}.html").write_text("".join(f'<a href="{to}">x</a>' for to in links))
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    handler = functools.partial(Handler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        site = f"http://127.0.0.1:{server.server_port}"
        try:
            cluster = names_in("recipes.md")["cluster_of_page"](f"{site}/12.html", 15, pause=0)
        finally:
            server.shutdown()
    assert set(cluster.members) == {f"{site}/{page}.html" for page in range(12, 18)}
    assert len(set(asked)) == len(asked) == 1 + cluster.rows_read <= 16
    assert "/gone.html" in asked
    assert "/private.html" not in asked


def test_the_example_of_a_method_is_the_components_method():
    source = (DOCS.parent / "streamgc/_components/components.py").read_text()
    [example] = examples("architecture.md", "python")
    assert [line for line in example.splitlines() if line.strip() not in source] == []
