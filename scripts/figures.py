"""Measure every figure of docs/benchmarks.md again, and draw the pictures in docs/. It takes hours.

Options go to each benchmark: see bench_top.py --help.
"""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    failed = []
    for script in sorted(Path(__file__).parent.glob("bench_*.py")):
        print(f"\n## {script.stem.removeprefix('bench_')}\n", flush=True)
        if subprocess.run([sys.executable, script, *sys.argv[1:]]).returncode:
            failed.append(script.name)
    sys.exit(f"These did not finish: {', '.join(failed)}" if failed else 0)
