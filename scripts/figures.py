"""Measure the figures of docs/benchmarks.md, and rewrite its tables, its plots and the README's
headline. Each section is written as soon as it is finished. Linux only.

sections/__init__.py says how to add a measurement.
"""

import argparse
import datetime
import importlib
import importlib.metadata
import platform
import re
import shutil
import sys
import tempfile
import time
import traceback
from pathlib import Path

import page
import psutil
import public_graphs
from rivals import CORES
from sections.lab import CAP, Lab

ROOT = Path(__file__).resolve().parents[1]
TRIAL_OUTPUT = ROOT / "build" / "figures"
README, PAGE = Path("README.md"), Path("docs/benchmarks.md")
METHODS = ["communities", "components", "top", "partition", "local", "cliques"]
# Each is a module in sections/, and a heading of the page.
SECTIONS = [*METHODS, "ingest", "size", "cap", "traffic", "overheads", "jobs"]
PACKAGES = "streamgc numba duckdb igraph kaminpar networkit networkx pyarrow pymetis scipy"


def parse(arguments: list[str] | None) -> argparse.Namespace:
    sources = "".join(f"\n  {graph.names[-1]:30}{graph.url}" for graph in public_graphs.ALL)
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"public graphs (unpack zip and tar archives):{sources}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--data", type=Path, help="the folder of public graphs")
    parser.add_argument("--quick", action="store_true", help="try it all on small graphs")
    parser.add_argument("--no-large", action="store_true", help='leave out "large" and "roads"')
    parser.add_argument(
        "--huge",
        action="store_true",
        help='add "huge" to traffic. It takes 50 GB of disk, and once all but 2 GiB of the memory',
    )
    parser.add_argument(
        "--generator",
        type=Path,
        help='a Python script that makes "large" and its like: SCRIPT OUT --nodes N --edges M',
    )
    parser.add_argument(
        "--earlier", type=Path, help="a checkout of streamgc to time too; the comparison is printed"
    )
    parser.add_argument("--gve", type=Path, help="GVE-Leiden's program, to time as a peer")
    parser.add_argument("--keep", type=Path, help="keep generated graphs here, and reuse them")
    parser.add_argument(
        "--output",
        type=Path,
        help="write README.md and docs/ here. Default: the published pages, "
        "but build/figures with --quick, --generator or --earlier",
    )
    parser.add_argument(
        "--scratch", type=Path, default="/var/tmp", help="where graphs lie meanwhile (%(default)s)"
    )
    options = parser.parse_args(arguments)
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)}. Pass any of {', '.join(SECTIONS)}.")
    for folder in options.data, options.scratch:
        if folder and not folder.is_dir():
            parser.error(f"{folder} is not a folder.")
    # Python would silently fall back on the installed package, and compare it with itself.
    if options.earlier and not (options.earlier / "streamgc" / "__init__.py").is_file():
        parser.error(f"{options.earlier} is not a checkout of streamgc.")
    is_trial = options.quick or options.generator or options.earlier
    options.output = options.output or (TRIAL_OUTPUT if is_trial else ROOT)
    return options


def processor() -> str:
    named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return named[1] if named else platform.machine()


def machine() -> str:
    installed = {each.name.lower(): each.version for each in importlib.metadata.distributions()}
    versions = [f"{name} {installed[name]}" for name in PACKAGES.split() if name in installed]
    gibibytes = psutil.virtual_memory().total / 2**30
    return (
        f"Linux, {CORES} cores of {processor()} and {gibibytes:.0f} GiB of RAM. "
        f"Python {platform.python_version()}, {', '.join(versions)}."
    )


def downloads() -> str:
    rows = [(f"[{graph.names[-1]}]({graph.url})", graph.credit) for graph in public_graphs.ALL]
    return page.markdown(["File", "Credit"], rows)


def measure(section: str, lab: Lab, output: Path) -> None:
    blocks, headlines = {}, []
    for fill in importlib.import_module(f"sections.{section}").TABLES:
        table = page.Table()
        with table.skipping():
            fill(lab, table)
        print("", table, *table.verdicts, sep="\n", flush=True)
        blocks[name := f"{section}.{fill.__name__}"] = str(table)
        headlines += table.headlines
    mode = " with `--quick`" * lab.is_quick
    blocks[name] += f"\n\nMeasured{mode} on {datetime.date.today()} ({CORES} cores, {processor()})."
    page.rewrite(output / PAGE, {**blocks, "machine": machine(), "downloads": downloads()})
    for plot in lab.work.glob("*.svg"):
        shutil.move(plot, output / PAGE.parent / plot.name)
    readme = (output / README).read_text("utf-8")
    text = page.headline(readme, section, headlines, SECTIONS, cores=CORES, cap=CAP)
    page.rewrite(output / README, {"headline": text})


def main(arguments: list[str] | None = None) -> None:
    options = parse(arguments)
    for name in README, PAGE:
        if not (copy := options.output / name).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy)
    left = list(dict.fromkeys(options.sections or SECTIONS))
    with tempfile.TemporaryDirectory(prefix="figures-", dir=options.scratch) as work:
        (graphs := options.keep or Path(work)).mkdir(parents=True, exist_ok=True)
        choices = options.quick, options.generator, options.earlier, not options.no_large
        lab = Lab(options.data, Path(work), graphs, *choices, options.gve, options.huge)
        for section in left.copy():
            print(f"\n## {section}", flush=True)
            started = time.perf_counter()
            try:
                measure(section, lab, options.output)
            except KeyboardInterrupt:
                break
            # A failed command, or a page without its markers, must not cost the other sections.
            except (Exception, SystemExit):
                traceback.print_exc()
                continue
            left.remove(section)
            seconds = time.perf_counter() - started
            print(f"\n{section} took {seconds:.0f} s, and is in {options.output / PAGE}.")
    if left:
        sys.exit(f"These sections did not finish, and keep their old figures: {' '.join(left)}")


if __name__ == "__main__":
    main()
