"""Small commands, in Python without its site packages so that they start in milliseconds."""

import sys
from textwrap import dedent

import psutil

import pfbench

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
PLANE = {"name": "plane", "variables": {"x": NORMAL, "y": NORMAL}, "limit_state": "1 - x"}
PYTHON = [sys.executable, "-S"]
CLIENT = """
import json, os, sys, time
def send(**message): print(json.dumps(message))
def ask(points, **more):
    send(evaluate=points, **more)
    return json.loads(input())
def done(**details): send(result={"pf": 0.5, "status": "converged", "details": details})
task = json.loads(input())
"""
# Crude Monte Carlo in batches. It and its twin in Python draw the same points from the same seed.
SAMPLER = """
import random
random.seed(task["seed"])
send(keep_design=True)
failures = n = 0
for batch in range(task["settings"].get("n_batches", 5)):
    answer = ask([[random.gauss(0, 1) for _ in range(task["dimension"])] for _ in range(20)])
    if "stop" in answer:
        sys.exit()
    failures, n = failures + sum(g <= 0 for g in answer["g"]), n + 20
    send(record={"pf": failures / n, "level": batch})
send(result={"pf": failures / n, "status": "converged", "cov": max(failures, 1) ** -0.5})
"""


def entry(folder, body, name="method.py", **keys):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(CLIENT + dedent(body))
    return {"command": [*PYTHON, str(folder / name)], **keys}


def run(folder, body, problem=PLANE, seed=0, **keys):
    return pfbench.run(entry(folder, body, **keys), problem, seed)


def left_in(folder):
    """The processes whose command line names this test's folder, once the killed have gone."""
    children = psutil.process_iter(["cmdline"])
    found = [p for p in children if str(folder) in " ".join(p.info["cmdline"] or ())]
    return [p for p in psutil.wait_procs(found, timeout=2)[1] if _lives(p)]


def _lives(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
