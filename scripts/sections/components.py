from page import Table

from sections.lab import RACE, Lab, ours, peer, race_headline, theirs

PEER = "pyarrow and scipy"


def speed(lab: Lab, table: Table) -> None:
    table.columns = [*RACE, "Components"]
    for job, name in ('"large"', lab.large), ('"roads"', "roads"):
        done = lab.time("components", lab.edges(name), "-o", found := lab.work / "found")
        ours(table, job, done, f"{found.read_bytes().count(10):,}")
        with table.skipping():
            figures, other = peer("pyarrow scipy", "scipy_components", lab.edges(name))
            theirs(table, PEER, other, done, f"{figures['components']:,}")
            if name == lab.large:
                race_headline(table, f"{lab.lines}, text to components", done, PEER, other)


TABLES = [speed]
