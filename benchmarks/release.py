"""CPU time beside an earlier release, in one run: python -m benchmarks.release [COMMIT].

The release is unpacked from git, and runs in this environment. Each side gets a process of its own
and one thread, and loads its compiled code before the clock starts.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean

import yaml

ROOT = Path(__file__).parents[1]
# One run says little of auto, whose calls on this problem vary by half from seed to seed.
CASES = [
    ("system_al", "lognormal_sum_20", [5]),
    ("alr", "lognormal_sum_20", [5]),
    ("alr", "rastrigin_rare", [5]),
    ("ak_ss", "lognormal_sum_50", [5]),
    ("fast_ak_mcs", "cantilever_tube", [5]),
    ("ak_mcs", "oscillator_rare", [5]),
    ("auto", "two_dof_15", [5, 6, 7, 8]),
]
TIMED = """
import json, sys, time, pfbench
method, problem, seeds = json.loads(sys.argv[1])
pfbench.run("ak_mcs", "rp22", n_candidates=100_000)
problem, started = pfbench.load_problem(problem), time.process_time()
calls = [pfbench.run(method, problem, seed, max_calls=300).n_calls for seed in seeds]
print(json.dumps([(time.process_time() - started) / len(seeds), sum(calls) / len(seeds)]))
"""


def timed(checkout: Path, case: list[object], folder: Path) -> list[float]:
    """The mean CPU seconds and calls of a run."""
    environment = os.environ | {"PYTHONPATH": str(checkout / "src"), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", TIMED, json.dumps(case)]
    return json.loads(subprocess.check_output(command, env=environment, cwd=folder))


def unpacked(commit: str, folder: Path) -> Path:
    (release := folder / commit).mkdir(exist_ok=True)
    packed = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=packed, cwd=release, check=True)
    return release


def main(commit: str, folder: Path) -> None:
    release, ratios = unpacked(commit, folder), []
    for method, name, seeds in CASES:
        problem = yaml.safe_load((ROOT / "problems" / f"{name}.yaml").read_text())
        known = (release / "problems" / f"{name}.yaml").exists()
        plain = {
            key: problem.get(key) for key in ("variables", "parameters", "define", "limit_state")
        }
        case = [method, name if known else plain, seeds]
        (before, calls_before), (after, calls) = (timed(c, case, folder) for c in (release, ROOT))
        ratios.append(before / after)
        print(
            f"{method} on {name}: {before:.1f} s and {calls_before:.0f} calls then, "
            f"{after:.1f} s and {calls:.0f} calls now; {ratios[-1]:.1f} times as fast",
            flush=True,
        )
    print(f"Geometric mean: {geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1] if len(sys.argv) > 1 else "1429c25", Path(temporary))
