"""The `local` command."""

import contextlib
from collections.abc import Callable
from typing import Any, get_args

import click

import streamgc
from streamgc._cli.options import output_options, shared_options, store_options
from streamgc._cli.output import cluster_writer
from streamgc._cli.running import refuse_overwriting, running
from streamgc._errors import require
from streamgc._local.settings import Abandoned, Method, OnBound, Settings, Spread
from streamgc._local.starts import StartsFile

_FIGURES = ("fitness", "density", "conductance", "rows_read", "stopped_because", "start", "starts")


def _option(flag: str, kind: Any, text: str) -> Callable[[Any], Any]:
    """An option whose default is that of `local_cluster`."""
    default = getattr(Settings, flag.lstrip("-").replace("-", "_"))
    choices = get_args(kind)
    return click.option(
        flag, type=click.Choice(choices) if choices else kind, default=default, help=text
    )


@click.command()
@click.argument("graph")
@click.argument("nodes", metavar="[NODE]...", nargs=-1)
@click.option("--starts", metavar="FILE", help="A search for each line; - is standard input.")
@click.option("--sample", type=int, metavar="N", help="A search from each of N random nodes.")
@_option("--method", Method, "How to search.")
@_option("--max-size", int, "Most members.")
@_option("--max-rows", int, "Most nodes whose neighbours one search reads.")
@_option("--max-nodes", int, "Most nodes that one search keeps in view.  [default: 131072]")
@output_options
@store_options
@shared_options
@_option("--restarts", int, "anneal: R restarts of 10 R steps.")
@_option("--rise", float, "Walks: end a sweep this far above its dip; 0 sweeps on.")
@_option("--epsilon", float, "nibble, pagerank: the least probability for each neighbour.")
@_option("--alpha", float, "pagerank: the chance to return to the start.")
@_option("--target-conductance", float, "nibble: stop at a cluster this good.")
@_option("--max-steps", int, "nibble, modified-nibble (H5).  [default: --max-size]")
@_option("--spread", Spread, "modified-nibble (H2): which nodes spread in a step.")
@_option("--single-spreads", int, "H2: single spreads in a batch, times --max-size.")
@_option("--spread-probability", float, "H3: the share that a node spreads.")
@_option("--batch-start", float, "H4: a; batch i ends at step a + i d + a r^i.")
@_option("--batch-increment", float, "H4: d.")
@_option("--batch-ratio", float, "H4: r.")
@_option("--active-factor", float, "H6: most active nodes, times --max-size.")
@_option("--on-active-bound", OnBound, "H7: what the walk does at that bound.")
@_option("--abandoned", Abandoned, "H10: nodes whose neighbours are all members.")
def local(
    graph: str,
    nodes: tuple[str, ...],
    starts: str | None,
    sample: int | None,
    output: str | None,
    output_format: str | None,
    **options: Any,
) -> None:
    """Print the cluster around NODEs, reading only what is near them.

    GRAPH is a store or an edge list; - is standard input. Several NODEs share one cluster.

    Example: streamgc local graph.zarr TP53 --method pagerank
    """
    ways = bool(nodes) + (starts is not None) + (sample is not None)
    require(ways == 1, "Say where to start in one way: name NODEs, or pass --starts or --sample.")
    require(graph != "-" or starts != "-", "Standard input can be read only once. Name - once.")
    refuse_overwriting(output, [graph, starts or graph])
    searches: Any = [list(nodes)] if nodes else None if starts is None else StartsFile(starts)
    with running(options) as given, cluster_writer(output, output_format, _FIGURES) as write:
        clusters: Any = streamgc.local_clusters(graph, searches, sample=sample, **given)
        with contextlib.closing(clusters):
            write(clusters)
