"""What the workflow adds to a study's time, and how it scales: `python -m benchmarks.workflow`.

Runs the study from scratch on 1 core, on 2, and with a tenth of its repetitions. The overhead is
in CPU time; for the scaling, which is in wall time, the machine must be otherwise idle.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from pfbench.resources import bundled
from pfbench.study.loading import load_study


class Timing(NamedTuple):
    wall: float
    cpu: float
    in_runs: float


def time_study(study: Path, cores: int, repetitions: int) -> Timing:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "pfbench", "study", study, "--directory", scratch]
        command += ["--name", "timed", "--cores", str(cores), "--repetitions", str(repetitions)]
        before = os.times()
        started = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        wall, after = time.perf_counter() - started, os.times()
        records = Path(scratch, "results", "timed", "cache").glob("*/*.json")
        seconds = sum(json.loads(path.read_bytes())["cpu_seconds"] for path in records)
    cpu = after.children_user + after.children_system
    return Timing(wall, cpu - before.children_user - before.children_system, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", type=Path, default=bundled("config") / "config.yaml")
    study = parser.parse_args().study
    repetitions = load_study(study).spec.repetitions
    few = max(1, repetitions // 10)
    time_study(study, 2, 1)  # Fills the caches of compiled code and fonts.
    tenth, two, one = (
        time_study(study, *how) for how in [(2, few), (2, repetitions), (1, repetitions)]
    )
    print(f"{study.name}: {two.wall:.0f} s on 2 cores, {one.wall:.0f} s on 1")
    for cores, timing in ((1, one), (2, two)):
        share = 100 * (1 - timing.in_runs / timing.cpu)
        print(f"Overhead with --cores {cores}: {share:.1f} % of {timing.cpu:.0f} s CPU")
    print(f"2 cores against 1: {one.wall / two.wall:.2f} times as fast")
    growth = two.wall / tenth.wall
    print(f"{repetitions} repetitions against {few}: {growth:.1f} times as long")


if __name__ == "__main__":
    main()
