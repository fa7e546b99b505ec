"""The entry point: it turns every way that a command can end into a message and an exit code."""

import _thread
import atexit
import gc
import logging
import os
import signal
import sys
import threading
from typing import NoReturn

import click

from streamgc._api.keywords import keeping_flags
from streamgc._cli.commands import cli
from streamgc._cli.streams import guard_streams
from streamgc._system.errors import ReaderLeftError, StreamgcError
from streamgc._system.overwriting import guarding_inputs
from streamgc._system.urls import is_url, without_secrets

_USER_CAN_MEND, _INTERRUPTED = 2, 130
_COMPLETION = "_STREAMGC_COMPLETE"


def main() -> NoReturn:
    if os.environ.get(_COMPLETION):
        cli.main(prog_name="streamgc", complete_var=_COMPLETION)
    guard_streams()
    # Imports make many objects and little garbage. A job turns the collector on when it starts.
    gc.disable()
    # Nothing here uses BLAS, whose threads would spin on every core as numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pyarrow's own allocator keeps huge pages, far beyond what it holds.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    logging.getLogger("streamgc").addHandler(logging.StreamHandler())
    # Both leave by the same path as Ctrl-C, which cleans up and says where the work lies.
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    sys.unraisablehook = _interrupt_again
    # Handlers at exit run in reverse, so those that clean up after the command come before this.
    codes: list[int] = []
    atexit.register(_leave_at_once, codes)
    codes.append(run(sys.argv[1:]))
    sys.exit(codes[0])


def _leave_at_once(codes: list[int]) -> None:
    """Exit without taking the modules apart, which would add to a small job's time."""
    for code in codes:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Repeat a Ctrl-C that Python dropped since it landed in a finalizer, as of a buffer."""
    if lost.exc_type is KeyboardInterrupt:
        timer = threading.Timer(0.01, _thread.interrupt_main, [signal.SIGTERM])
        timer.daemon = True
        timer.start()
    else:
        sys.__unraisablehook__(lost)


def run(arguments: list[str]) -> int:
    """Run a command line in this process, and return its exit code."""
    try:
        with keeping_flags(), guarding_inputs(), cli.make_context("streamgc", arguments) as context:
            cli.invoke(context)
    except click.exceptions.Exit as leaving:
        return leaving.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        return _fail(error.format_message())
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "streamgc"
        message = _without_secrets(error.format_message(), arguments)
        return _fail(f"{' '.join(message.split())} See {command} --help.")
    except StreamgcError as error:
        return _fail(str(error))
    except KeyboardInterrupt as interrupt:
        return _fail("Interrupted.", interrupt, _INTERRUPTED)
    except ReaderLeftError:
        pass
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}. Mend that, and run again.", error)
    return 0


def _without_secrets(message: str, arguments: list[str]) -> str:
    """Hide the secrets of URLs in a message of click, which repeats arguments that it refuses."""
    values = [word.partition("=")[2] if word.startswith("-") else word for word in arguments]
    for url in filter(is_url, values):
        message = message.replace(url, without_secrets(url))
    return message


def _fail(message: str, error: BaseException | None = None, code: int = _USER_CAN_MEND) -> int:
    """Print a message, with the error's notes on where the work so far is. Returns the code."""
    click.echo(" ".join([message, *getattr(error, "__notes__", ())]), err=True)
    return code
