"""A report in a real browser, and what a user does with it."""

import csv
import io
import itertools

import streamgc
from scripts.browser import open_report, resize
from tests.conftest import write

PHONE, DESKTOP = 390, 1300
AWKWARD = ["</script><b>", "<!--<script>", "<img/src=x/onerror=alert(1)>", "&lt;", "%{x}$a$", "é😀"]
CLUSTERS = [AWKWARD, *([f"n{at}.{own}" for own in range(3 + at)] for at in range(20))]
EDGES = [edge for cluster in CLUSTERS for edge in itertools.combinations(cluster, 2)]
EDGES += itertools.pairwise(cluster[0] for cluster in CLUSTERS)


class Page:
    def __init__(self, browser, folder):
        self.browser, self.folder, self.run = browser, folder, browser.execute_script

    def open(self, graph=None, clusters=CLUSTERS, width=DESKTOP, **options):
        graph = graph or write(self.folder / "<i>edges.tsv", EDGES)
        streamgc.report(graph, clusters, self.folder / "page.html", **options)
        self.show(self.folder / "page.html", width)

    def show(self, path, width):
        self.is_phone = width <= PHONE
        resize(self.browser, width, 844 if self.is_phone else 1100, touch=self.is_phone)
        open_report(self.browser, path)

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(own => own.textContent)"
        return self.run(script, selector)

    def text(self, selector):
        [text] = self.texts(selector)
        return text

    def numbers(self):
        return list(map(int, self.texts("td:first-child")))

    def wait(self, condition):
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.browser, 30, 0.02).until(lambda _: condition())

    def search(self, text):
        """As a paste does."""
        self.run("arguments[0].select()", self.find("#search"))
        self.browser.execute_cdp_cmd("Input.insertText", {"text": text})
        return self.text("#search-note")

    def traces(self):
        return self.run("return document.getElementById('drawing').data")

    def dots(self, name):
        """What pointing at each would say."""
        return next((own["hovertext"] for own in self.traces() if own.get("name") == name), [])

    def ids(self, name):
        return [text.partition("<br>")[0] for text in self.dots(name)]

    def point_at(self, name, text):
        """Returns the lines that the page then shows."""
        from selenium.webdriver import ActionChains

        points = self.browser.find_elements("css selector", f"{self.trace(name)} .point")
        ActionChains(self.browser, 0).move_to_element(self.find("h1")).perform()
        self.wait(lambda: not self.texts("#drawing .hovertext"))
        point = points[self.ids(name).index(text)]
        ActionChains(self.browser, 0).move_to_element(point).perform()
        return self.wait(lambda: self.texts("#drawing .hovertext .line"))

    def click_there(self):
        from selenium.webdriver import ActionChains

        ActionChains(self.browser, 0).click().perform()

    def download(self, button, name):
        where = {"behavior": "allow", "downloadPath": str(self.folder)}
        self.browser.execute_cdp_cmd("Browser.setDownloadBehavior", where)
        self.find(button).click()
        path = self.folder / name
        text = self.wait(lambda: path.exists() and path.read_bytes()).decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(text, newline="")))

    def copy(self, button):
        """Returns what a paste into the search then gives."""
        from selenium.webdriver import Keys

        self.find(button).click()
        self.find("#search").send_keys(Keys.CONTROL, "a", "v")
        return self.find("#search").get_property("value")

    def chosen(self):
        return self.text("#chosen-title").removeprefix("Cluster ").removesuffix(" and its boundary")

    def middles(self, selector):
        """Scrolls the first into view. Returns where each then lies in the window."""
        script = """
            const all = [...document.querySelectorAll(arguments[0])];
            (all[0].closest(".chart") ?? all[0]).scrollIntoView({ block: "center" });
            return all.map((element) => element.getBoundingClientRect())
              .map((box) => [box.x + box.width / 2, box.y + box.height / 2]);"""
        return self.run(script, selector)

    def trace(self, name):
        """The selector of the drawing's dots of this name."""
        place = [trace.get("name") for trace in self.traces()].index(name)
        return f"#drawing .trace:nth-child({place + 1})"

    def mouse(self, kind, point, count=1):
        event = {"type": f"mouse{kind}", "x": point[0], "y": point[1]}
        button = {"button": "left", "clickCount": count} if count else {}
        self.browser.execute_cdp_cmd("Input.dispatchMouseEvent", event | button)

    def touch(self, kind, *points):
        event = {"type": f"touch{kind}", "touchPoints": [{"x": x, "y": y} for x, y in points]}
        self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)

    def press(self, point, times=1):
        """A tap on a phone, and else a click."""
        for count in range(1, times + 1):
            if self.is_phone:
                self.touch("Start", point)
                self.touch("End")
            else:
                self.mouse("Moved", point, 0)
                self.mouse("Pressed", point, count)
                self.mouse("Released", point, count)
        self.settle()

    def drag(self, start, end):
        points = [
            [a + (b - a) * step / 4 for a, b in zip(start, end, strict=True)] for step in range(5)
        ]
        if self.is_phone:
            for kind, point in zip(["Start", *["Move"] * 4], points, strict=True):
                self.touch(kind, point)
            self.touch("End")
        else:
            for kind, point in zip(["Pressed", *["Moved"] * 3, "Released"], points, strict=True):
                self.mouse(kind, point)
        self.settle()

    def settle(self):
        """Until a click can no longer become a double click, by the page's clock."""
        self.browser.execute_async_script("setTimeout(arguments[0], 450)")

    def keys(self, *keys):
        """Returns the element that then has the focus."""
        from selenium.webdriver import ActionChains

        ActionChains(self.browser, 0).send_keys(*keys).perform()
        return self.browser.switch_to.active_element

    def ranges(self, chart):
        script = (
            "const { xaxis, yaxis } = arguments[0].layout; return [...xaxis.range, ...yaxis.range]"
        )
        return self.run(script, self.find(chart))
