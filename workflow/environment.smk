"""Builds the conda environment of one method, for src/pfbench/environments.py."""

import os

# pip would take the packages that it finds there for installed ones.
os.environ.pop("PYTHONPATH", None)
os.environ["PYTHONNOUSERSITE"] = "1"


rule environment:
    """Says where Snakemake has put the environment."""
    output:
        "prefix.txt",
    conda:
        os.environ["PFBENCH_ENVIRONMENT_FILE"]
    shell:
        'test -d "$CONDA_PREFIX" && echo "$CONDA_PREFIX" > {output}'
