"""Markdown tables, and how they replace what stands between the markers of a page."""

import contextlib
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from public_graphs import Skipped

_HEADLINE = ["Job", "streamgc", "In-memory peer", "Work timed"]
_CAPTION = (
    "streamgc ran on {cores} cores under a cap of {cap} MiB. "
    "The [benchmarks](docs/benchmarks.md) say how we measured, and where other tools win."
)


class Table:
    """What one measurement found, what it had to skip, and its rows for the README."""

    def __init__(self) -> None:
        self.columns: Sequence[str] = ()
        self.rows: list[Sequence[object]] = []
        self.notes: list[str] = []
        self.headlines: list[tuple[str, str, str, str]] = []
        self.verdicts: list[str] = []

    def row(self, *cells: object) -> None:
        self.rows.append([*cells, *[""] * (len(self.columns) - len(cells))])

    def headline(self, job: str, ours: str, peer: str, difference: str = "") -> None:
        """Add a row to the README. `difference` says how the work of the two sides differs."""
        self.headlines.append((job, ours, peer, difference))

    def target(self, job: str, ratio: float, target: float, quality: str = "as fast") -> None:
        """Judge a ratio from this run. The verdict is printed, and is on no page."""
        verdict, digits = "Met" if ratio >= target else "MISSED", 2 if quality == "as fast" else 4
        line = f"{verdict}: {job}: {ratio:.{digits}f} times {quality}; target {target:.3g}"
        self.verdicts.append(line)

    def limit(self, job: str, ratio: float, most: float, whole: str) -> None:
        """As `target`, for a ratio that should be low."""
        verdict = "Met" if ratio <= most else "MISSED"
        self.verdicts.append(f"{verdict}: {job}: {ratio:.2f} times {whole}; at most {most:.3g}")

    @contextlib.contextmanager
    def skipping(self) -> Iterator[None]:
        """If a graph or a peer is missing, leave the block, and note why under the table."""
        try:
            yield
        except Skipped as reason:
            if (note := f"Skipped: {reason}.") not in self.notes:
                self.notes.append(note)
                print(note, file=sys.stderr)

    def __str__(self) -> str:
        table = [markdown(self.columns, self.rows)] if self.rows else []
        return "\n\n".join([*table, *self.notes])


def markdown(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return "\n".join([_line(columns), "|---" * len(columns) + "|", *map(_line, rows)])


def _line(cells: Sequence[object]) -> str:
    return "|" + "".join(f" {cell} |" if cell != "" else " |" for cell in cells)


def _block(text: str, name: str) -> re.Match[str]:
    found = re.search(rf"(?s)<!-- figures: {re.escape(name)} -->\n(.*?)<!-- /figures -->", text)
    if not found or "<!-- figures:" in found[1]:
        sys.exit(f"The page lacks <!-- figures: {name} -->, or the <!-- /figures --> after it.")
    return found


def replaced(text: str, blocks: dict[str, str]) -> str:
    for name, content in blocks.items():
        start, end = _block(text, name).span(1)
        # Without the empty line, some renderers take the closing marker for a row.
        text = f"{text[:start]}{content}\n\n{text[end:]}"
    return text


def rewrite(path: Path, blocks: dict[str, str]) -> None:
    """Replace the page in one step, so that an interruption cannot leave half of it."""
    draft = path.with_suffix(".draft")
    draft.write_text(replaced(path.read_text("utf-8"), blocks), "utf-8")
    draft.replace(path)


def headline(
    readme: str, section: str, rows: Sequence[Sequence[str]], order: Sequence[str], **facts: int
) -> str:
    """The README's table with one section's rows renewed. A row's link tells its section."""
    old, lines = _block(readme, "headline")[1].splitlines(), []
    for name in order:
        link = f"(docs/benchmarks.md#{name})"
        if name == section:
            lines += [_line([f"[{job}]{link}", *others]) for job, *others in rows]
        else:
            lines += [line for line in old if link in line]
    return "\n".join([_CAPTION.format(**facts), "", markdown(_HEADLINE, []), *lines])
