"""Each outside code as its own user would run it: `python alone.py METHOD PROBLEM SEED`.

This runs in the method's environment, and imports nothing from pfbench or its wrappers. The last
line that it prints has the calls and Pf.
"""

import math
import re
import subprocess
import sys
from pathlib import Path


def rp22(x1, x2):
    return 2.5 - (x1 + x2) / math.sqrt(2) + 0.1 * (x1 - x2) ** 2


def four_branch_6(x1, x2):
    curved, along = 3 + 0.1 * (x1 - x2) ** 2, (x1 + x2) / math.sqrt(2)
    straight = 6 / math.sqrt(2)
    return min(curved - along, curved + along, x1 - x2 + straight, x2 - x1 + straight)


def at_sample(sample):
    return globals()[sys.argv[2]](*sample[0])


def pystra_al(problem, seed):
    import numpy as np
    import pystra
    from pystra.active_learning import ActiveLearning

    model = pystra.StochasticModel()
    for name in ("x1", "x2"):
        model.add_variable(pystra.Normal(name, 0, 1))
    limit_state = pystra.LimitState(np.vectorize(globals()[problem], otypes=[float]))
    result = ActiveLearning(model, limit_state, rng=seed).run()
    return result.n_limit_state_evaluations, result.failure_probability


def uqpy_ak(problem, seed):
    import numpy as np
    import UQpy as uq
    from UQpy.utilities.MinimizeOptimizer import MinimizeOptimizer

    np.random.seed(seed)  # noqa: NPY002
    state = np.random.RandomState(seed)
    initial = uq.MonteCarloSampling([uq.Normal(scale=2.0)] * 2, 20, state).samples
    kriging = uq.GaussianProcessRegression(
        uq.utilities.RBF(),
        [1, 1, 0.1],
        uq.LinearRegression(),
        MinimizeOptimizer("L-BFGS-B", [[1e-3, 1e3], [1e-3, 1e3], [1e-3, 1e2]]),
        optimizations_number=10,
        normalize=True,
    )
    model = uq.RunModel(uq.PythonModel("alone.py", "at_sample"))
    learning = uq.AdaptiveKriging(
        [uq.Normal()] * 2,
        model,
        kriging,
        uq.UFunction(),
        learning_nsamples=1000,
        random_state=state,
    )
    learning.run(100, initial)
    points = np.random.default_rng(seed).standard_normal((100, 10_000, 2))
    return len(model.qoi_list), np.mean([kriging.predict(part) <= 0 for part in points])


def dakota_egra(problem, seed):
    Path("in").write_text(f"""
        environment
          output_precision = 16
        method
          global_reliability u_gaussian_process
          response_levels = 0.0
          seed = {seed}
        variables
          normal_uncertain = 2
          means = 0.0 0.0
          std_deviations = 1.0 1.0
        interface
          fork analysis_drivers = 'python {Path(__file__).absolute()} driver {problem}'
        responses
          response_functions = 1
          no_gradients
          no_hessians
    """)
    output = subprocess.check_output(["dakota", "-input", "in"], text=True)
    lines = output.splitlines()
    table = next(number for number, line in enumerate(lines) if "Probability Level" in line)
    return re.search(r"summary: (\d+) total", output)[1], lines[table + 2].split()[1]


if __name__ == "__main__":
    method, problem, *rest = sys.argv[1:]
    if method == "driver":
        point = [float(line.split()[0]) for line in Path(rest[0]).read_text().splitlines()[1:3]]
        Path(rest[1]).write_text(repr(globals()[problem](*point)))
    else:
        print(*globals()[method](problem, int(rest[0])))
