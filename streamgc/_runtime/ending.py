"""How a job ends: whether its scratch is kept for another run, and what the user is told."""

import contextlib
import errno
import threading
from collections.abc import Iterator
from contextvars import ContextVar

from streamgc._errors import StreamgcError, TransientError
from streamgc._runtime.journal import Journal
from streamgc._runtime.scratch import Scratch

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_MORE_FILES = (errno.EMFILE, errno.ENFILE)
# After an interrupt, removing scratch may take this long. The next run removes the rest.
_SECONDS_TO_REMOVE = 0.7

_command: ContextVar[contextlib.ExitStack | None] = ContextVar("command", default=None)


@contextlib.contextmanager
def keeping_work() -> Iterator[None]:
    """Jobs that succeed in here keep their work to the end, since writing it out may yet fail."""
    with contextlib.ExitStack() as stack:
        stack.callback(_command.reset, _command.set(stack))
        yield


def end(scratch: Scratch, journal: Journal, error: BaseException | None) -> None:
    scratch.freeze()
    if error is None and journal.has_work and (command := _command.get()):
        command.push(lambda _kind, later, _trace: _end_now(scratch, journal, later))
    else:
        _end_now(scratch, journal, error)


def _end_now(scratch: Scratch, journal: Journal, error: BaseException | None) -> None:
    fault = _explained(scratch, error)
    is_transient = isinstance(fault, KeyboardInterrupt | SystemExit | TransientError)
    # A refusal before any work, as of a cap, must not cost what an earlier run did.
    note = ""
    if fault and journal.has_work and (is_transient or not journal.is_begun):
        scratch.keep()
        note = f"The work so far is in {scratch.folder}, and the same command resumes it."
    elif not isinstance(fault, KeyboardInterrupt):
        scratch.remove()
    else:
        removing = threading.Thread(target=scratch.remove, daemon=True)
        removing.start()
        removing.join(_SECONDS_TO_REMOVE)
        if removing.is_alive():
            note = f"Scratch is left in {scratch.folder}, and the next run removes it."
    if isinstance(fault, StreamgcError) and note:
        fault.args = (f"{fault} {note}",)
    elif fault and note:
        fault.add_note(note)
    if fault and fault is not error:
        raise fault from error


def _explained(scratch: Scratch, error: BaseException | None) -> BaseException | None:
    if isinstance(error, OSError) and error.errno in DISK_FULL:
        return TransientError(
            f"The disk is full ({error.strerror}). Free some space, or move the output or "
            f"--scratch (now {scratch.parent}) to a larger disk."
        )
    if isinstance(error, OSError) and error.errno in _NO_MORE_FILES:
        return TransientError("Too many files are open. Raise the limit, as with ulimit -n 256.")
    return error
