import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd

CHECKOUT = Path(__file__).parents[1]
COMMANDS = re.findall("^(?:make|pfbench) .*", (CHECKOUT / "README.md").read_text(), re.MULTILINE)


def commands(program):
    split = [shlex.split(line, comments=True) for line in COMMANDS]
    return [words[1:] for words in split if words[0] == program]


def test_the_pfbench_commands_run(tmp_path):
    for arguments in commands("pfbench"):
        subprocess.run([sys.executable, "-m", "pfbench", *arguments], cwd=tmp_path, check=True)
    assert "target" in (tmp_path / "note.html").read_text()
    assert "Who wins where" in (tmp_path / "archive.html").read_text()
    runs = pd.read_parquet(tmp_path / "results" / "catalogue" / "runs.parquet")
    assert set(runs.method[runs.origin == "computed"]) == {"wide_sampling"}


def test_the_make_targets_run_the_default_study_and_the_tests():
    """A dry run: one takes minutes, and the other would start these tests again."""
    study, tests = (
        subprocess.check_output(["make", "--dry-run", *arguments], cwd=CHECKOUT, text=True)
        for arguments in commands("make")
    )
    assert "pfbench study config/config.yaml" in study
    assert "pytest" in tests
