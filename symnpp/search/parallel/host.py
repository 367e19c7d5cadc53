"""The program behind a local cluster: a Dask scheduler and its workers, on loopback. It ends when its input closes.

Being a program of its own, it neither imports the caller's script nor minds if the caller is a daemonic process.
"""

from __future__ import annotations

import asyncio
import multiprocessing
import os
import shutil
import sys
import threading
from pathlib import Path

_LOOPBACK = {"host": "127.0.0.1", "port": 0, "protocol": "tcp", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
#: The file in the cluster's folder that holds the scheduler's address.
ADDRESS = "address"
_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}
_starting = threading.Lock()


def main(folder: Path, count: int) -> None:
    threading.Thread(target=_end_with_input, args=(folder,), daemon=True).start()
    _load()
    # Forked workers inherit what is loaded, which halves the start-up.
    context = multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
    with _starting:
        for _ in range(count):
            context.Process(target=_work, args=(folder,), daemon=True).start()
    asyncio.run(_schedule(folder))


def _load() -> None:
    import dask
    import distributed  # noqa: F401
    import scipy.optimize  # noqa: F401

    from symnpp.runtime import kernel
    from symnpp.search.parallel import worker  # noqa: F401

    dask.config.set(_SETTINGS)
    kernel.compile_all()


def _end_with_input(folder: Path) -> None:
    while os.read(0, 1024):
        pass
    with _starting:
        for child in multiprocessing.active_children():
            child.kill()
            child.join()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


async def _schedule(folder: Path) -> None:
    from distributed import Scheduler

    async with Scheduler(local_directory=str(folder), **_LOOPBACK) as scheduler:  # type: ignore[arg-type]
        scheduler.http_server.stop()
        (folder / "partial").write_text(scheduler.address)
        (folder / "partial").replace(folder / ADDRESS)
        await scheduler.finished()


def _work(folder: Path) -> None:
    _load()
    asyncio.run(_serve(folder))


async def _serve(folder: Path) -> None:
    from distributed import Worker

    parent = multiprocessing.parent_process()
    while not (folder / ADDRESS).exists():
        if parent is None or not parent.is_alive():
            return
        await asyncio.sleep(0.02)
    address = (folder / ADDRESS).read_text()
    settings = {"nthreads": 1, "memory_limit": 0, "local_directory": str(folder), "death_timeout": 60, **_LOOPBACK}
    async with Worker(address, **settings) as worker:  # type: ignore[arg-type]
        worker.http_server.stop()
        await worker.finished()


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
