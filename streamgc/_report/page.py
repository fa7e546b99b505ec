"""Put the page together: its frame, plotly.js, the data, and the scripts that show the data."""

import importlib.util
import json
import shutil
from pathlib import Path
from typing import Any, BinaryIO

from streamgc._errors import require

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("layout.js", "charts.js", "table.js", "page.js")
_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


def plotting_library() -> Path:
    """Found without importing plotly, which would cost memory."""
    spec = importlib.util.find_spec("plotly")
    path = Path(spec.origin or "" if spec else "").parent / "package_data" / "plotly.min.js"
    require(bool(spec) and path.is_file(), "A report needs plotly. Run: pip install plotly")
    return path


def as_json(value: object) -> bytes:
    """Without a `<`, no text can end its script element, or open a comment."""
    return _encode(value).replace("<", "\\u003c").encode(errors="replace")


def write(file: BinaryIO, library: Path, content: dict[str, Any]) -> None:
    """The clusters in `content` are JSON already."""
    head, tail = (_ASSETS / "page.html").read_bytes().split(b"<!-- scripts -->")
    file.write(head.replace(b"/* style */", (_ASSETS / "page.css").read_bytes()))
    others = as_json({key: value for key, value in content.items() if key != "clusters"})
    file.write(b'<script id="data" type="application/json">%s,"clusters":[' % others[:-1])
    file.write(b",".join(content["clusters"]))
    file.write(b"]}</script>\n")
    for path in [library, *(_ASSETS / name for name in _SCRIPTS)]:
        with path.open("rb") as script:
            file.write(b"<script>\n")
            shutil.copyfileobj(script, file)
            file.write(b"</script>\n")
    file.write(tail)
