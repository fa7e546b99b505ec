"""The examples in docs/ run as they stand."""

import functools
import http.server
import re
import shlex
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from streamgc._cli.main import run
from tests.reference import clique

DOCS = Path(__file__).parents[1] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def names_in(page):
    names = {}
    for code in examples(page, "python"):
        exec(code, names)
    return names


@pytest.mark.parametrize(
    "page", ["api", "cliques", "evaluate", "export", "local", "partition", "store", "top"]
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page += ".md"
    commands = "".join(examples(page, "sh")).splitlines()
    assert [run(shlex.split(command)[1:]) for command in commands] == [0] * len(commands)
    assert names_in(page) or commands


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
