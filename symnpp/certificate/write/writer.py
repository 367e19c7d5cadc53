"""Streams a certificate to its file."""

from __future__ import annotations

import contextlib
import os
import tempfile
import zipfile
from collections.abc import Iterator
from typing import IO, Self

from symnpp.certificate import layout
from symnpp.certificate.write.recorder import Recorder, as_json
from symnpp.model.errors import InputError
from symnpp.model.options import Options
from symnpp.model.outcome import Outcome
from symnpp.model.typed import Model

#: Of a scratch file, before it moves to the disk.
_BYTES_IN_MEMORY = 2**20


class CertificateWriter:
    """A context manager. Only `finish` replaces the file at `path`."""

    def __init__(self, path: str | os.PathLike[str], model: Model, options: Options) -> None:
        self.path, self.model, self.options = os.fspath(path), model, options

    def __enter__(self) -> Self:
        self._target = target = os.path.realpath(self.path)
        self._temporary = os.path.join(os.path.dirname(target), f".symnpp-{os.urandom(8).hex()}.part")
        with self._writing(), contextlib.ExitStack() as cleanup:
            if self.path.endswith(("/", os.sep)) or (os.path.exists(target) and not os.path.isfile(target)):
                raise OSError("it is not an ordinary file")
            with contextlib.suppress(FileNotFoundError):
                open(target, "r+b").close()
            self._file = cleanup.enter_context(open(self._temporary, "x+b"))
            cleanup.callback(self._discard)
            self._archive = cleanup.enter_context(zipfile.ZipFile(self._file, "w", zipfile.ZIP_DEFLATED, True, 1))
            self._steps = cleanup.enter_context(self._archive.open(layout.STEPS, "w", force_zip64=True))
            self._cleanup = cleanup.pop_all()
        self.recorder = Recorder(self.model, self._steps, self)
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError, ValueError):
            self._cleanup.close()

    def _discard(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self._temporary)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write the certificate {self.path!r}: {error.strerror or error}") from None

    def scratch(self) -> IO[bytes]:
        folder = os.path.dirname(self._target)
        return self._cleanup.enter_context(tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY, dir=folder))

    def write(self, file: IO[bytes], data: bytes | bytearray) -> None:
        with self._writing():
            file.write(data)

    def finish(self, outcome: Outcome) -> None:
        summary = {
            "format": layout.FORMAT,
            "version": layout.VERSION,
            "status": str(outcome.status),
            "sense": "maximize" if self.model.maximize else "minimize",
            "bound": outcome.bound,
            "point": None if outcome.x is None else {name: repr(value) for name, value in outcome.x.items()},
            **self.options.tolerances,
            **self.recorder.summary(),
        }
        with self._writing():
            self._steps.close()
            with self._archive.open(layout.SUMMARY, "w") as member:
                member.write(as_json(summary))
            self._archive.comment = bytes(layout.CHECKSUM_SIZE)
            self._archive.close()
            self._file.write(layout.checksum(self._file))
            self._file.close()
            os.replace(self._temporary, self._target)
