"""What a method pays for being a command: python -m benchmarks.protocol [floods].

Times are the CPU time of pfbench and the command together, less that of a run without messages.
R and Octave take part if they are installed. `floods` gives the memory that faulty commands take.
"""

from __future__ import annotations

import os
import resource
import shutil
import sys
from contextlib import redirect_stderr, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pfbench

VARIABLES = {"x": {"distribution": "normal", "mean": 0, "std": 1, "size": 10}}
PROBLEM = {"variables": VARIABLES, "limit_state": "3 - x[0]"}
N_MESSAGES, BATCH = 2000, 100_000
# Each draws `size` points, and has them evaluated `count` times.
COMMANDS = {
    "Python": (
        [sys.executable, "-S", "method.py"],
        """import json, random
settings = json.loads(input())["settings"]
u = [[random.gauss(0, 1) for _ in range(10)] for _ in range(settings["size"])]
for _ in range(settings["count"]):
    print(json.dumps({"evaluate": u}))
    json.loads(input())
print(json.dumps({"result": {"pf": 0.5, "status": "converged"}}))""",
    ),
    "R": (
        ["Rscript", "method.R"],
        """source(file.path(Sys.getenv("PFBENCH_CLIENTS"), "pfbench.R"))
settings <- pfbench_start()$settings
u <- matrix(rnorm(10 * settings$size), ncol = 10)
for (k in seq_len(settings$count)) pfbench_evaluate(u)
pfbench_result(0.5, "converged")""",
    ),
    "Octave": (
        ["octave-cli", "--quiet", "--no-init-file", "--no-history", "method.m"],
        """addpath(getenv('PFBENCH_CLIENTS'));
task = pfbench.start();
u = randn(task.settings.size, 10);
for k = 1:task.settings.count, pfbench.evaluate(u); end
pfbench.result(0.5, 'converged');""",
    ),
}
FLOODS = {
    "endless lines": "while True: os.write(1, b'y\\n' * 9999)",
    "one endless line": "while True: os.write(1, b'1' * 9999)",
    "endless records": "while True: print(json.dumps({'record': {'pf': 0, 'a': 'y' * 9999}}))",
    "the costliest line allowed": "print('{\"evaluate\": [' + '[1.5],' * 1_999_000 + '[1]]}')",
}


def seconds(words: list[str], size: int, count: int) -> tuple[float, float]:
    """The CPU time of pfbench, and of the command."""
    before = os.times()
    settings = {"size": size, "count": count, "max_calls": 10**6}
    result = pfbench.run({"command": words}, PROBLEM, **settings)
    assert result.n_calls == size * count
    spent = [after - start for after, start in zip(os.times(), before, strict=True)]
    return sum(spent[:2]), sum(spent[2:4])


def costs(words: list[str], size: int, count: int) -> tuple[float, float]:
    """For each request and its answer: in pfbench, with the model's own time, and in all."""
    idle, busy = seconds(words, size, 0), seconds(words, size, count)
    return (busy[0] - idle[0]) / count, (sum(busy) - sum(idle)) / count


def times() -> None:
    for language, (words, script) in COMMANDS.items():
        if shutil.which(words[0]):
            Path(words[-1]).write_text(script)
            seconds(words, 1, 1)  # which imports what a run needs
            ours, total = costs(words, 1, N_MESSAGES)
            print(f"{language}, one point: {1e3 * total:.2f} ms, {1e3 * ours:.2f} ms in pfbench")
            ours, total = costs(words, BATCH, 1)
            print(f"{language}, {BATCH:,} points: {total:.2f} s, {ours:.2f} s in pfbench")


def floods() -> None:
    pfbench.run("mcs", PROBLEM, max_calls=10)
    for name, code in {"a sound start": "", **FLOODS}.items():
        command = {"command": [sys.executable, "-S", "-c", f"import json, os\n{code}"]}
        with Path(os.devnull).open("w") as log, redirect_stderr(log), suppress(pfbench.MethodError):
            pfbench.run(command, PROBLEM)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10  # Linux counts kB.
        print(f"peak memory after {name}: {peak} MB")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        os.chdir(folder)
        (floods if sys.argv[1:] == ["floods"] else times)()
