"""Pystra's active learning at its defaults, in a conda environment of its own."""

from pydantic import Field

from pfbench.method import MethodSettings

REVISION = 1
COMMAND = ["python", "outside/run_pystra.py"]
CONDA = "outside/pystra_al.yaml"


class Settings(MethodSettings):
    n_candidates: int = Field(10_000, ge=1, description="Size of the pool of candidates")
    n_estimation: int = Field(100_000, ge=2, description="Size of the final Monte Carlo sample")
    max_iterations: int = Field(200, ge=0, description="Most points added to the initial design")
