"""The Python that runs the workflow's jobs: `python -m pfbench.study.interpreter MODULE ARG...`.

Importing the numerical libraries takes longer than many a job's runs. So on local cores one server
imports them, and each job is a fork of it with the job's own folder, environment and log. That
saves over a second of CPU a job. Without a server, as on a cluster, the job runs the module itself.
"""

from __future__ import annotations

import json
import os
import runpy
import shlex
import signal
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

_SOCKET_VARIABLE = "PFBENCH_JOB_SERVER"
_STREAMS = (1, 2)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
# The GNU C library hands a batch's freed arrays back to the system, and the next batch faults their
# pages in again: two fifths of the time of `mcs` in 1,501 variables. These are the limits to which
# it would rise by itself after freeing a large array: see mallopt(3).
_KEPT_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


def job_command(in_conda: bool) -> str:
    """A command that a module and its arguments follow. -P keeps the user's files off the path.

    It is Snakemake's own interpreter, so that no environment has to be active. In the workflow's
    conda environment it is that one's, which borrows the pfbench that planned and nothing else.
    """
    if not in_conda:
        return shlex.join([sys.executable, "-P", "-m", __name__])
    from importlib.metadata import distribution

    script, installed = Path(__file__).resolve(), distribution("pfbench").locate_file("")
    return shlex.join(["python", "-I", str(script), "--borrow", str(installed)])


def _borrow_pfbench(installed: str) -> None:
    """Make this file's package importable, with its version from the folder `installed`.

    The packages beside it stay hidden, since they were built for another Python.
    """
    from importlib.machinery import PathFinder
    from importlib.metadata import DistributionFinder, MetadataPathFinder

    class OnlyPfbench(DistributionFinder):
        def find_spec(self, name: str, *_: Any) -> Any:
            folder = str(Path(__file__).parents[2])
            return PathFinder.find_spec(name, [folder]) if name == "pfbench" else None

        def find_distributions(self, context: Any = None) -> Any:
            own = DistributionFinder.Context(name="pfbench", path=[installed])
            is_wanted = context and context.name == "pfbench"
            return MetadataPathFinder.find_distributions(own) if is_wanted else []

    sys.meta_path.insert(0, OnlyPfbench())


def start_server(folder: str, modules: Sequence[str]) -> None:
    """Start a server that imports the modules, with its socket in the private `folder`.

    It ends when its standard input does, and so never outlives this process.
    """
    import atexit
    import subprocess

    address = str(Path(folder, "jobs"))
    # If there can be no server, say for a path too long for a socket, jobs only start more slowly.
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, "--serve", str(listener.fileno()), *modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=_KEPT_MEMORY | os.environ | _ONE_THREAD,
        )
        os.environ[_SOCKET_VARIABLE] = address
        atexit.register(server.communicate)  # Waiting also counts the jobs' CPU time as ours.


def _serve(listener: socket.socket, modules: Sequence[str]) -> None:
    import gc
    import importlib
    import multiprocessing
    from multiprocessing.connection import wait

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for module in modules:
        with suppress(Exception):  # The job that needs it will say why it failed.
            importlib.import_module(module)
    gc.freeze()  # A fork would otherwise copy every page that the collector visits.
    jobs: dict[socket.socket, Any] = {}
    while True:
        ready = wait([sys.stdin.fileno(), listener, *jobs, *(j.sentinel for j in jobs.values())])
        ended = sys.stdin.fileno() in ready
        for client, job in list(jobs.items()):
            if job.sentinel in ready or client in ready or ended:  # A client only speaks by dying.
                if job.sentinel not in ready:
                    job.terminate()
                job.join()
                with suppress(OSError), client:
                    client.sendall(str(job.exitcode).encode())
                del jobs[client]
        if ended:
            return
        if listener in ready:
            client = listener.accept()[0]
            with suppress(OSError, ValueError), client.makefile("rb") as lines:
                streams = socket.recv_fds(client, 1, len(_STREAMS))[1]
                arguments = json.loads(lines.readline()), streams, [listener, *jobs]
                jobs[client] = multiprocessing.get_context("fork").Process(
                    target=_job, args=arguments
                )
                jobs[client].start()
                for stream in streams:
                    os.close(stream)


def _job(request: dict[str, Any], streams: list[int], others: list[socket.socket]) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for other in others:
        other.close()
    for stream, number in zip(streams, _STREAMS, strict=True):
        os.dup2(stream, number)
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    _run_module(request["arguments"])


def _run_module(arguments: list[str]) -> None:
    sys.argv = arguments
    runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)


def _run(arguments: list[str]) -> None:
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(os.environ[_SOCKET_VARIABLE])
        except (KeyError, OSError):
            return _run_module(arguments)
        request = {"arguments": arguments, "folder": str(Path.cwd()), "environment": {**os.environ}}
        socket.send_fds(server, [b"\0"], _STREAMS)
        server.sendall(f"{json.dumps(request)}\n".encode())
        status = int(server.recv(16) or 1)
    sys.exit(status if status >= 0 else 128 - status)


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        _serve(socket.socket(fileno=int(sys.argv[2])), sys.argv[3:])
    elif sys.argv[1] == "--borrow":
        _borrow_pfbench(sys.argv[2])
        _run_module(sys.argv[3:])
    else:
        _run(sys.argv[1:])
