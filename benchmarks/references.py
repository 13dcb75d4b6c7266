"""The references that `pfbench reference` cannot give, and the published one of diffusion_150.

python -m benchmarks.references prints each with its CoV.
"""

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import lognorm

import pfbench
from pfbench.files.modules import import_file
from pfbench.files.yaml_files import read_yaml
from pfbench.problems.line_integration import compute_reference
from pfbench.problems.schema import Recipe
from pfbench.resources import bundled


def first_passage(name: str, count: int, seed: int = 0) -> tuple[float, float]:
    """Pf and its CoV. The failure domain is a union of half-spaces, two for each instant.

    A point is drawn in one of them, and counts 1 / (the number of them that hold it).
    """
    keys = read_yaml(bundled("problems") / f"{name}.yaml")
    size, (dt, barrier) = keys["variables"]["z"]["size"], keys["parameters"].values()
    respond = import_file(bundled("problems") / "first_passage.py").displacements
    gradients = respond(np.eye(size), dt).T
    spreads = np.linalg.norm(gradients, axis=1)
    tails = ndtr(-barrier / spreads)
    rng, shares = np.random.default_rng(seed), []
    for _ in range(count // 1000):
        instants = rng.choice(size, 1000, p=tails / tails.sum())
        normals = gradients[instants] / spreads[instants, None]
        z = rng.standard_normal(normals.shape)
        depths = -ndtri(tails[instants] * rng.random(1000))
        z += (depths - (z * normals).sum(axis=1))[:, None] * normals
        shares.append(1 / (np.abs(respond(z, dt)) >= barrier).sum(axis=1))
    mean = np.mean(shares)
    return 2 * tails.sum() * mean, np.std(shares) / np.sqrt(count) / mean


def frame(count: int, seed: int = 0) -> tuple[float, float]:
    """The sway is linear in P1, so Pf is exact given the other variables.

    These are drawn about their design values. A third are drawn wider, since the frame also fails,
    rarely, where a section nearly vanishes.
    """
    problem, rng, wide = pfbench.load_problem("frame21"), np.random.default_rng(seed), 1.4
    centre = pfbench.run("form", problem).design_points[0].point[1:]
    steps = rng.standard_normal((count, 20)) * np.where(np.arange(count) % 3, 1, wide)[:, None]
    squares = (steps**2).sum(axis=1)
    density = (2 * np.exp(-squares / 2) + np.exp(-squares / (2 * wide**2)) / wide**20) / 3
    weights = np.exp(-((centre + steps) ** 2).sum(axis=1) / 2) / density
    x = problem.inputs.to_physical(np.column_stack([np.zeros(count), centre + steps]))
    x[:, 0] = 0
    unloaded = problem.model(x)[:, 0]
    x[:, 0] = 1
    critical = unloaded / (unloaded - problem.model(x)[:, 0])
    variance = np.log1p(0.3**2)
    load = lognorm(np.sqrt(variance), scale=30 * np.exp(-variance / 2))
    terms = weights * load.sf(critical)
    return terms.mean(), terms.std() / np.sqrt(count) / terms.mean()


def noisy_oscillator(lines: int) -> tuple[float, float]:
    """The noise's phase turns so fast that it acts as one more, uniform variable."""
    smooth = {
        "base": "oscillator_noisy",
        "variables": {
            "phase": {"distribution": "uniform", "lower": -np.pi / 2, "upper": np.pi / 2}
        },
        "define": {"noise": "0.01 * sqrt(2) * sin(phase)"},
    }
    found = compute_reference(pfbench.load_problem(smooth), Recipe(lines=lines))
    return found.pf, found.cov


def diffusion_as_published(lines: int) -> tuple[float, float]:
    """With the sines scaled by the cosines' constant, 1 / sqrt(1 / 2 + sin(w) / (2 w))."""
    module = import_file(bundled("problems") / "diffusion_150.py")
    w = module.frequencies(150)
    overlap = np.sin(w) / w
    scale = np.where(np.arange(150) % 2, np.sqrt((1 - overlap) / (1 + overlap)), 1.0)
    altered = {"base": "diffusion_150", "model": lambda z, limit: module.g(scale * z, limit)}
    found = compute_reference(pfbench.load_problem(altered), Recipe(lines=lines, step=2))
    return found.pf, found.cov


def main() -> None:
    for name, (pf, cov) in {
        "passage_30": first_passage("passage_30", 2_000_000),
        "passage_1501": first_passage("passage_1501", 200_000),
        "frame21": frame(450_000),
        "oscillator_noisy": noisy_oscillator(65536),
        "diffusion_150 as published": diffusion_as_published(2048),
    }.items():
        print(f"{name:<28} {pf:.6e} {cov:.1e}")


if __name__ == "__main__":
    main()
