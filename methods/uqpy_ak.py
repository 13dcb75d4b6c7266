"""UQpy's adaptive Kriging as its example sets it, in a conda environment of its own."""

from pydantic import Field

from pfbench.method import MethodSettings

REVISION = 1
COMMAND = ["python", "outside/run_uqpy.py"]
CONDA = "outside/uqpy_ak.yaml"


class Settings(MethodSettings):
    n_initial: int | None = Field(
        None, ge=3, description="Size of the initial design; by default 20, or 2 d if that is more"
    )
    spread: float = Field(2.0, gt=0, description="Standard deviation of the initial points")
    n_candidates: int = Field(1_000, ge=2, description="Candidates drawn at each iteration")
    n_estimation: int = Field(1_000_000, ge=2, description="Size of the final Monte Carlo sample")
