"""The options that choose among the columns of a table of clusters."""

import click

from streamgc._cli.help import section

column_options = section(
    "Reading a table of clusters",
    click.option(
        "--node-column", metavar="COLUMN", help="Its column of nodes: a name, or a number from 1."
    ),
    click.option(
        "--cluster-column",
        metavar="COLUMN",
        help="Its column of labels; or one of several resolutions or thresholds, such as 0.5.",
    ),
)
