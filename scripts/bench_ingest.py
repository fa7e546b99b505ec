"""Time the ingest of one graph as plain integers, with text ids, and as quoted CSV with weights."""

import os
from pathlib import Path

from bench import CAP, MIB, STREAMGC, Bench, brief, main, row

# What goes before a line's first id, between its ids, and after them.
FORMS = {
    "text ids": (b"n", b"\tn", b""),
    "quoted CSV with weights": (b'"', b'","', b'",0.5'),
}


def rewritten(plain: Path, path: Path, before: bytes, between: bytes, after: bytes) -> Path:
    with plain.open("rb") as source, path.open("wb") as target:
        while text := source.read(2**24) + source.readline():
            inner = text[:-1].replace(b"\t", between).replace(b"\n", after + b"\n" + before)
            target.write(before + inner + after + b"\n")
    os.sync()
    return path


def forms(bench: Bench) -> None:
    plain = bench.planted("large")
    paths = [rewritten(plain, bench.work / name, *marks) for name, marks in FORMS.items()]
    options = ["-o", bench.work / "ingested.zarr", "--force", "--memory", f"{CAP}MiB"]
    first, *others = bench.repeat(
        *([*STREAMGC, "ingest", own, *options] for own in [plain, *paths])
    )
    row('"large" as plain integers', brief(first))
    for name, path, done in zip(FORMS, paths, others, strict=True):
        ratio = done.seconds / first.seconds
        is_met = ratio <= 4 and done.peak_bytes <= CAP * MIB
        row(f"With {name}", f"{brief(done)}: {ratio:.1f} times", f"4; {CAP} MiB", is_met)
        path.unlink()


if __name__ == "__main__":
    main(__doc__, [forms])
