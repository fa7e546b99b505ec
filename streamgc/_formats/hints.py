"""What the user said about an input."""

import re
from dataclasses import dataclass
from typing import Literal, get_args

from streamgc._errors import StreamgcError, require, require_choice
from streamgc._formats.fields import COMMA, SEMICOLON, SPACE, TAB

Format = Literal[
    "edgelist",
    "adjlist",
    "sif",
    "metis",
    "mtx",
    "pajek",
    "gml",
    "graphml",
    "hdf5",
    "npz",
    "parquet",
]
DELIMITERS = {"tab": TAB, "comma": COMMA, "semicolon": SEMICOLON, "space": SPACE}
WEIGHT_NAMES = ("weight", "weights", "combined_score", "score", "value")


@dataclass(frozen=True)
class Hints:
    """What the user said. None leaves a choice to be guessed."""

    delimiter: str | None = None
    header: bool | None = None
    weight: str | int | None = None
    comments: str = "#%"
    source: str | int | None = None
    target: str | int | None = None
    encoding: str | None = None
    format: Format | None = None
    key: str | None = None

    def __post_init__(self) -> None:
        self.delimiter_byte()
        self.comment_marks()
        if self.format is not None:
            require_choice("--format", self.format, get_args(Format))
        try:
            "a".encode(self.encoding or "ascii")
        except (LookupError, ValueError):
            raise StreamgcError(
                f"--encoding {self.encoding} is not known. Pass one such as utf-8 or cp1252."
            ) from None

    @property
    def wants_weights(self) -> bool:
        return self.weight is None or str(self.weight).lower() != "none"

    def weight_names(self) -> tuple[str, ...]:
        """The attributes that may be the weight, in lower case, the best first."""
        if not self.wants_weights:
            return ()
        return WEIGHT_NAMES if self.weight is None else (str(self.weight).lower(),)

    def delimiter_byte(self) -> int | None:
        if self.delimiter is None:
            return None
        text = self.delimiter.replace("\\t", "\t")
        require(
            text in DELIMITERS or re.fullmatch(r"[\t -!#-/:-@\[-`{-~]", text) is not None,
            f"--delimiter {text!r} is not valid. "
            "Pass tab, comma, semicolon, space or one punctuation mark.",
        )
        return DELIMITERS.get(text) or ord(text)

    def comment_marks(self) -> bytes:
        marks = "" if self.comments == "none" else self.comments
        require(
            set(marks) <= set("!#$%&*/;"),
            f"--comments {marks!r} is not valid. Pass none, or any of the marks !#$%&*/;",
        )
        return marks.encode()
