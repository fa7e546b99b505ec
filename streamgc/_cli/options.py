"""Options that several commands share, and the config file that may set any option."""

import difflib
import inspect
import tomllib
from collections.abc import Callable
from typing import Any, TypeVar, get_args

import click

from streamgc._cli.output import FORMATS
from streamgc._errors import StreamgcError, require
from streamgc._formats.hints import Format
from streamgc._formats.text import encoding_of
from streamgc._local.settings import Abandoned, OnBound, Spread

Command = TypeVar("Command", bound=Callable[..., Any])
# No config is near this long; a longer file was named by mistake.
_LONGEST_CONFIG = 2**20


def _together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def defaults_of(source: object) -> Callable[..., Callable[[Any], Any]]:
    """Declares options whose defaults are a function's, or the attributes of some settings."""

    def option(flag: str, text: str, kind: Any = None, **more: Any) -> Callable[[Any], Any]:
        name = flag.split("/")[0].lstrip("-").replace("-", "_")
        if inspect.isfunction(source):
            default = inspect.signature(source).parameters[name].default
        else:
            default = getattr(source, name)
        kind = click.Choice(get_args(kind)) if get_args(kind) else kind
        return click.option(flag, type=kind, default=default, help=text, **more)

    return option


def walk_options(defaults: object) -> Callable[[Command], Command]:
    """Modified Nibble's heuristics for one walk."""
    option = defaults_of(defaults)
    return _together(
        option("--rise", "Walks: end a sweep this far above its dip; 0 sweeps on.", float),
        option("--spread", "H2: which nodes spread in a step.", Spread),
        option("--single-spreads", "H2: single spreads in a batch, times --max-size.", int),
        option("--spread-probability", "H3: the share that a node spreads.", float),
        option("--batch-start", "H4: a; batch i ends at step a + i d + a r^i.", float),
        option("--batch-increment", "H4: d.", float),
        option("--batch-ratio", "H4: r.", float),
        option("--max-steps", "H5: most steps of a nibble.  [default: --max-size]", int),
        option("--active-factor", "H6: most active nodes, times --max-size.", float),
        option("--on-active-bound", "H7: what the walk does at that bound.", OnBound),
        option("--abandoned", "H10: nodes whose neighbours are all members.", Abandoned),
    )


def _keys(command: click.Command) -> dict[str, tuple[click.Option, bool]]:
    """Each name of each flag, with its option and whether it is the `--no-` form."""
    return {
        name.lstrip("-"): (option, name in option.secondary_opts)
        for option in command.params
        if isinstance(option, click.Option) and option.name != "config"
        for name in option.opts + option.secondary_opts
    }


def _load_toml(path: str) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            data = file.read(_LONGEST_CONFIG + 1)
        require(len(data) <= _LONGEST_CONFIG, f"{path}: too long for a config. Check the path.")
        return tomllib.loads("\n".join(data.decode(encoding_of(data)).splitlines()))
    except OSError as error:
        raise StreamgcError(f"{path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise StreamgcError(f"{path}: this is not valid TOML: {error}. Mend it.") from error


def _read_config(context: click.Context, _: click.Parameter, path: str | None) -> None:
    """Make the file's values the command's defaults, so that flags win."""
    if path is None:
        return
    group = context.find_root().command
    assert isinstance(group, click.Group)
    own = _keys(context.command)
    known = {key for command in group.commands.values() for key in _keys(command)}
    defaults = {}
    for key, value in _load_toml(path).items():
        name = key.replace("_", "-")
        if name not in known:
            close = "".join(
                f" Did you mean {k}?" for k in difflib.get_close_matches(name, known, 1)
            )
            raise StreamgcError(f"{path}: the key {key!r} is unknown.{close or ' Remove it.'}")
        # A key of another command is no error: one file may serve them all.
        if name in own:
            option, is_negated = own[name]
            require(not isinstance(value, list | dict), f"{path}: {key} takes one plain value.")
            try:
                converted = option.type.convert(str(value), None, context)
            except click.BadParameter as error:
                raise StreamgcError(f"{path}: {key}: {error.message} Mend the value.") from error
            defaults[str(option.name)] = not converted if is_negated else converted
    context.default_map = defaults


shared_options = _together(
    click.option(
        "--memory",
        metavar="SIZE",
        help="Cap on peak memory, such as 256MiB.  [default: a quarter of what is available]",
    ),
    click.option("--threads", type=int, metavar="N", help="[default: the usable cores]"),
    click.option("--seed", type=int, default=0, metavar="N", help="Random seed."),
    click.option("--scratch", metavar="DIR", help="Where spill files go.  [default: a real disk]"),
    click.option(
        "--config",
        metavar="FILE",
        is_eager=True,
        expose_value=False,
        callback=_read_config,
        help="TOML with the same names as the flags. Flags win.",
    ),
    click.option("--quiet", is_flag=True, help="No progress or notes; only warnings and errors."),
    click.option("--force", is_flag=True, help="Replace an existing store."),
)

input_options = _together(
    click.option("--workers", type=int, metavar="N", help="Work on a dask cluster, started here."),
    click.option("--scheduler", metavar="ADDRESS", help="Work on this dask cluster."),
    click.option("--directed", is_flag=True, help="Keep the directions of edges."),
    click.option("--format", type=click.Choice(get_args(Format)), help="[default: by content]"),
    click.option("--encoding", metavar="NAME", help="[default: UTF-8, UTF-16 or Windows-1252]"),
    click.option("--key", metavar="PATH", help="The graph's place in HDF5 or AnnData."),
    click.option("--source", metavar="COLUMN", help="A column's name or number from 1."),
    click.option("--target", metavar="COLUMN", help="A column's name or number from 1."),
    click.option("--weight", metavar="COLUMN", help="A column's name or number from 1, or none."),
    click.option("--min-weight", type=float, metavar="W", help="Leave out lighter edges."),
    click.option(
        "--duplicates",
        type=click.Choice(["max", "sum"]),
        help="The weight of a repeated edge.  [default: max]",
    ),
    click.option("--delimiter", metavar="D", help="tab, comma, semicolon, space, or one mark."),
    click.option("--header/--no-header", default=None, help="Whether the first line is a header."),
    click.option(
        "--comments", metavar="MARKS", help="What starts a comment line, or none.  [default: #%]"
    ),
)

store_options = _together(
    click.option("--store", metavar="PATH", help="Keep the store made from an input here."),
    input_options,
)

graph_options = _together(click.argument("graph", nargs=-1, required=True), store_options)

output_options = _together(
    click.option("-o", "--output", metavar="FILE", help="[default: standard output]"),
    click.option(
        "--output-format",
        type=click.Choice(list(FORMATS)),
        help="[default: by the file's extension; a table on a terminal; else clusters]",
    ),
)
