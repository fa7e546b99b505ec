"""The entry point: it turns every way that a command can end into a message and an exit code."""

import logging
import os
import signal
import sys
from typing import NoReturn

import click

from streamgc._cli.commands import cli
from streamgc._errors import StreamgcError

_USER_CAN_MEND, _INTERRUPTED = 2, 130


def main() -> NoReturn:
    logging.getLogger("streamgc").addHandler(logging.StreamHandler())
    # Both leave by the same path as Ctrl-C, which removes scratch and partial output.
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    sys.exit(run(sys.argv[1:]))


def run(arguments: list[str]) -> int:
    try:
        with cli.make_context("streamgc", arguments) as context:
            cli.invoke(context)
    except click.exceptions.Exit as leaving:
        return leaving.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        return _fail(error.format_message())
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "streamgc"
        return _fail(f"{' '.join(error.format_message().split())} See {command} --help.")
    except StreamgcError as error:
        return _fail(str(error))
    except KeyboardInterrupt:
        return _fail("Interrupted.", _INTERRUPTED)
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}. Mend that, and run again.")
    return 0


def _fail(message: str, code: int = _USER_CAN_MEND) -> int:
    click.echo(message, err=True)
    return code
