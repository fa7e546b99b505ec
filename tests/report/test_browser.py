"""The page in a real browser."""

import itertools

import pytest

import streamgc
from scripts.browser import BROWSER, DRIVER, chromium, resize
from streamgc._report import listing
from tests.conftest import write

pytestmark = pytest.mark.skipif(not (BROWSER and DRIVER), reason="needs chromium and chromedriver")
AWKWARD = ["</script><b>", "<!--<script>", "<img/src=x/onerror=alert(1)>", "&lt;", "%{x}$a$", "é😀"]
CLUSTERS = [AWKWARD, *([f"n{at}.{own}" for own in range(3 + at)] for at in range(20))]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def opened(browser, tmp_path):
    edges = [edge for cluster in CLUSTERS for edge in itertools.combinations(cluster, 2)]
    edges += itertools.pairwise(cluster[0] for cluster in CLUSTERS)
    graph = write(tmp_path / "<i>edges.tsv", edges)

    def open_page(clusters=CLUSTERS, width=1300):
        streamgc.report(graph, clusters, tmp_path / "page.html")
        resize(browser, width, 900)
        browser.get((tmp_path / "page.html").as_uri())

    yield open_page
    assert browser.get_log("browser") == []


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(own => own.textContent)"
    return browser.execute_script(script, selector)


def test_it_draws_sorts_and_searches_and_ids_stay_text(browser, opened):
    def find(selector):
        return browser.find_element("css selector", selector)

    def numbers():
        return list(map(int, texts(browser, "td:first-child")))

    opened()
    assert texts(browser, "h1") == ["Clusters of <i>edges.tsv"]
    assert sorted(texts(browser, "#members li")) == sorted(AWKWARD)
    assert {"</script><b>", "&lt;", "%{x}$a$", "n0.0"} < set(texts(browser, "#drawing .textpoint"))
    assert not texts(browser, "b, i, img")
    assert not browser.execute_script("return performance.getEntriesByType('resource')")
    points = {
        name: len(texts(browser, f"#{name} .point")) for name in ("drawing", "sizes", "scores")
    }
    assert points == {"drawing": 7, "sizes": 20, "scores": 21}
    assert len(texts(browser, "#supernodes .point, #matrix image")) == 21 + 1

    assert numbers() == list(range(14))
    find("#next").click()
    assert numbers() == list(range(14, 21))
    find("th:nth-child(2)").click()
    assert numbers()[:3] == [20, 19, 18]
    find("th:nth-child(2)").click()
    assert numbers()[:5] == [1, 2, 3, 0, 4]
    find("tbody tr:nth-child(2)").click()
    assert texts(browser, "#members li") == CLUSTERS[2]

    find("#search").send_keys("N19.")
    assert numbers() == [20]
    find("#search").send_keys("1")
    assert texts(browser, "#members .match") == ["n19.1"]
    find("#search").send_keys("x")
    assert texts(browser, "#found") == ["No listed member matches."]


def test_it_fits_a_phone_and_says_what_it_sampled(browser, opened, monkeypatch):
    for name, room in ("MOST_CLUSTERS", 9), ("DRAWING_BYTES", 1000), ("MEMBER_BYTES", 99):
        monkeypatch.setattr(listing, name, room)
    opened(width=360)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    [note] = texts(browser, "#clusters-note")
    assert note.startswith("Sampled: 9 of 21 clusters are listed")
    assert "the search sees" in note
    browser.execute_script("choose(7)")
    assert "pass --select 7" in texts(browser, "#drawing-note")[0]


def test_one_lone_node_is_a_page_too(browser, opened):
    opened([["n3.3"]])
    assert len(texts(browser, "#drawing .point")) == 6
    assert len(texts(browser, "#supernodes .point")) == 1
