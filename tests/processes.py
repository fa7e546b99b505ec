"""streamgc in a process of its own, on a system that a test has patched."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
STREAMGC = [sys.executable, "-m", "streamgc"]


def patched(folder, code):
    """Variables under which Python, and each of its children, runs this code as it starts."""
    (site := folder / "site").mkdir(exist_ok=True)
    (site / "sitecustomize.py").write_text(code)
    return {"PYTHONPATH": os.pathsep.join([str(site), str(ROOT)])}


def finished(*words, code=0, env=None, start=STREAMGC, **options):
    """A variable whose value is None is unset."""
    env = {name: str(own) for name, own in (os.environ | (env or {})).items() if own is not None}
    command = [*start, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, env=env, **options)
    assert done.returncode == code, done.stderr
    return done
