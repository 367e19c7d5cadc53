"""The tasks that run on a worker: the serial search loop, on borrowed nodes."""

from __future__ import annotations

import dataclasses
import os
import socket
import threading

from symnpp.runtime import kernel
from symnpp.runtime.clock import Clock
from symnpp.search.lifted import LiftedMethod
from symnpp.search.parallel.messages import Job, Remainder, Slice, fingerprint
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.tree import Tree

#: Searches that a process keeps ready, in case their coordinators are killed before they can say `forget`.
_KEPT = 8
_methods: dict[str, LiftedMethod] = {}
#: Two searches in one process would only take turns at the interpreter.
_one_at_a_time = threading.Lock()


def set_up(job: Job) -> str:
    """Builds the search, unless this process already has. Returns a name for the process."""
    with _one_at_a_time:
        if job.key not in _methods:
            _methods[job.key] = _method(job)
            for key in list(_methods)[:-_KEPT]:
                forget(key)
    return f"{socket.gethostname()} {os.getpid()} {id(_methods)}"


def _method(job: Job) -> LiftedMethod:
    kernel.compile_all()
    incumbent = Incumbent(job.model, job.options)
    incumbent.wary = job.wary
    method = LiftedMethod.of(incumbent, Clock(None))
    alive = method.prepare()
    if alive and job.restart_box is not None and job.restart_box.shape[1] == len(method.space.x):
        method.space.box[:, : len(method.space.x)] = job.restart_box
        alive = method.restart()
    if not alive or fingerprint(method.space.program) != job.fingerprint:
        raise RuntimeError("it built a different relaxation; install the same release of symnpp on every machine")
    method.space.settle_root()
    return method


def search(key: str, work: Slice) -> Remainder:
    with _one_at_a_time:
        method = _methods[key]
        incumbent, clock = method.incumbent, method.clock
        options = dataclasses.replace(incumbent.options, node_limit=work.node_limit, memory_limit=work.memory_limit)
        tree = Tree(method, incumbent, options, clock)
        tree.nodes, method.history[:] = work.first_node, work.history
        if (work.root != method.space.root).any():
            method.space.box[:, : work.root.shape[1]] = work.root
            method.space.settle_root()
        work.findings.add_to(tree, method)
        for node in work.batch.nodes(method.numbers):
            tree.queue.push(node)
        start = clock.seconds()
        tree.run(start + work.seconds)
        return Remainder(tree, method, work, clock.seconds() - start)


def forget(key: str) -> None:
    _methods.pop(key, None)
