"""Checks a certificate against a problem, with no LP solver and no search.

To read the checker, start at `verdict`. It calls `point` for the point and `replay` for the bound; `replay` takes its
rows from `table`, which matches them with the problem's `facts`, and its rules from `box` and `relations`.
"""

from __future__ import annotations

import importlib
import os
import struct
import zipfile
import zlib
from dataclasses import dataclass
from typing import IO

from symnpp.canonical.build import canonicalize_model
from symnpp.certificate.layout import Rejected
from symnpp.model.errors import InputError
from symnpp.model.typed import Model
from symnpp.runtime.clock import Clock, OutOfTime

#: What reading a file of the wrong shape may raise. None can turn into acceptance.
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, RuntimeError, EOFError, OSError, MemoryError)
_BROKEN = (struct.error, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, slots=True)
class Verification:
    """Whether a certificate holds, with what it proves or else the first thing that fails. True only if it holds."""

    ok: bool
    message: str
    #: The time limit came first, so the certificate is shown neither to hold nor to fail.
    timed_out: bool = False

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return self.message


def verify_model(model: Model, path: str | os.PathLike[str], time_limit: float | None = None) -> Verification:
    clock = Clock(time_limit)
    try:
        with clock.interruptible(), clock.abandoning():
            verification = _verify(model, path)
    except OutOfTime:
        message = f"Not checked: the time limit of {clock.limit:g} s ran out. The certificate may or may not hold."
        verification = Verification(False, message, timed_out=True)
    if clock.interrupted:
        raise KeyboardInterrupt
    return verification


def _verify(model: Model, path: str | os.PathLike[str]) -> Verification:
    try:
        importlib.import_module("flint")
    except ImportError:
        remedy = 'Install the extra `verify`: pip install "symnpp[verify]"'
        raise InputError("checking a certificate needs python-flint", remedy=remedy) from None
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            raise OSError("it is not an ordinary file")
        file = open(path, "rb")
    except OSError as error:
        raise InputError(f"cannot read the certificate {os.fspath(path)!r}: {error.strerror or error}") from None
    with file:
        verification = _judged(model, file)
    if not verification:
        canonicalize_model(model)  # raises an `InputError` if the problem is what is at fault
    return verification


def _judged(model: Model, file: IO[bytes]) -> Verification:
    from symnpp.certificate.check.verdict import verdict

    try:
        return Verification(True, verdict(model, file))
    except Rejected as error:
        reason = str(error)
    except ArithmeticError as error:
        reason = f"one of its numbers is out of reach ({error!s:.200})"
    except (*_MALFORMED, *_BROKEN) as error:
        reason = f"the file is malformed ({type(error).__name__}: {error!s:.200})"
    return Verification(False, f"Rejected: {reason}.")
