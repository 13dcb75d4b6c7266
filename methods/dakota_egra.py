"""Dakota's efficient global reliability analysis (EGRA), in a conda environment of its own."""

REVISION = 1
COMMAND = ["python", "outside/run_dakota.py"]
CONDA = "outside/dakota_egra.yaml"
