"""Where the workers are: on the user's Dask cluster, or on one that is started here."""

from __future__ import annotations

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from symnpp.model.errors import InputError
from symnpp.search.parallel.host import ADDRESS

#: Seconds to wait for a scheduler to answer.
CONNECT_TIMEOUT = 5.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def connect(scheduler: Any) -> Any:
    """A client for the option `scheduler`: the user's own, or a new one for an address."""
    from distributed import Client

    if isinstance(scheduler, Client):
        if scheduler.asynchronous or scheduler.status != "running":
            raise InputError("scheduler must be a Client that is running and not asynchronous")
        return scheduler
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address or a distributed.Client, not {scheduler!r}")
    try:
        return Client(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except Exception as error:  # Dask has many ways to dislike an address
        remedy = "Give the address that `dask scheduler` printed, such as tcp://HOST:8786."
        raise InputError(f"cannot reach the Dask scheduler {scheduler!r}: {error}", remedy=remedy) from None


class LocalCluster:
    """Starts in the background. It has a session of its own, so that Ctrl-C reaches the coordinator alone."""

    def __init__(self, workers: int) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="symnpp-"))
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        try:
            with open(self._folder / "log", "wb") as log:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "symnpp.search.parallel.host", str(self._folder), str(workers)],
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    env={**os.environ, **_ONE_THREAD, "PYTHONPATH": paths},
                    start_new_session=True,
                )
        except OSError:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise

    def address(self) -> str | None:
        """None while it is still starting."""
        if self._process.poll() is not None:
            lines = (self._folder / "log").read_text(errors="replace").strip().splitlines()
            raise OSError(lines[-1] if lines else f"it ended with status {self._process.returncode}")
        file = self._folder / ADDRESS
        return file.read_text() if file.exists() else None

    def close(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.communicate(timeout=3)
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._folder, ignore_errors=True)
