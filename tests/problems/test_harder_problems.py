"""The models behind the harder problems, the references that have no recipe, and the tags."""

import math

import numpy as np
import pytest
from scipy import linalg, signal, special

import pfbench
from pfbench import InputError, load_problem
from pfbench.files.modules import import_file
from pfbench.problems.catalogue import problem_files, read_header
from pfbench.resources import bundled

ROOT = bundled("problems").parent
references = import_file(ROOT / "benchmarks" / "references.py")


def model(name):
    return import_file(bundled("problems") / f"{name}.py")


def responses(problem, u):
    return problem.model(problem.inputs.to_physical(u))[:, 0]


def test_the_truss_formula_equals_a_stiffness_analysis():
    joints = np.array([(2.0 * i, 2.0 * (i % 2)) for i in range(13)])
    x = load_problem("truss23").inputs.to_physical(np.random.default_rng(0).normal(size=(1, 10)))
    E1, E2, A1, A2, *forces = x[0]
    stiffness, loads = np.zeros((26, 26)), np.zeros(26)
    for skip, rigidity in ((2, E1 * A1), (1, E2 * A2)):
        for start in range(13 - skip):
            span, stretch = joints[start + skip] - joints[start], np.zeros((13, 2))
            stretch[start], stretch[start + skip] = -span, span
            stiffness += rigidity * np.outer(stretch, stretch) / np.linalg.norm(span) ** 3
    loads[3::4] = forces
    free = np.delete(np.arange(26), [0, 1, 25])
    moved = np.linalg.solve(stiffness[np.ix_(free, free)], loads[free])
    assert load_problem("truss23").model(x)[0, 0] == pytest.approx(0.12 - moved[free == 13][0])


def test_the_frame_with_rigid_beams_sways_like_a_shear_building():
    frame, inertias = model("frame21"), [0.9, 1.3, 2.5, 3.0]
    values = {"P1": 30, "P2": 20, "P3": 16, "Eb": 1.0, "Ec": 5e5}
    values |= {f"A{i}": 1e7 if i < 4 else 1e12 for i in range(8)}
    values |= {f"I{i}": inertias[i] if i < 4 else 1e13 for i in range(8)}
    storeys = zip([126, 110, 90, 60, 30], frame.STOREYS, [5.5, 3.8, 3.8, 2.2, 2.2], strict=True)
    sway = sum(shear * height**3 / (24 * 5e5 * inertia) for shear, height, inertia in storeys)
    found = frame.LIMIT - frame.g(**{key: np.array([value]) for key, value in values.items()})
    assert found[0] == pytest.approx(sway, rel=1e-4)


def test_the_diffusion_field_has_the_eigenpairs_of_its_covariance():
    diffusion = model("diffusion_150")
    modes, cells = diffusion.modes(150), diffusion.CELLS
    covariance = np.exp(-np.abs(cells[:, None] - cells) / 0.01) / len(cells)
    gram = modes @ modes.T / len(cells)
    # Cells of a fifth of the correlation length add a constant to every eigenvalue.
    excess = (cells[1] - cells[0]) ** 2 / (6 * 0.01)
    eigenvalues = linalg.eigvalsh(covariance)[::-1][:150] - excess
    np.testing.assert_allclose(gram, np.diag(eigenvalues), atol=2e-5)


def test_the_published_diffusion_probability_follows_from_its_scaling():
    pf, _ = references.diffusion_as_published(256)
    assert pf == pytest.approx(1.682e-4, rel=0.04)
    assert pf > 1.05 * load_problem("diffusion_150").reference.pf


def test_the_passage_recurrence_is_the_oscillators_impulse_response():
    _, exact = signal.impulse(([1], [1, 2 * 0.02 * 7.85, 7.85**2]), T=0.1 * np.arange(31))
    found = model("first_passage").displacements(np.eye(30)[:1], 0.1)[0]
    np.testing.assert_allclose(found, math.sqrt(0.2 * math.pi) * exact[1:], atol=1e-12)


def test_the_chloride_front_has_the_critical_concentration():
    depth = 0.07 - model("chloride").g(0.4, 5.5, 0.07, 0.0, 2e-4, 0.8, 5.0)  # no ageing
    assert 5.5 * special.erfc(depth / (2 * math.sqrt(1.6e-4 * 5))) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("name", "compute"),
    [
        ("passage_30", lambda: references.first_passage("passage_30", 5000, seed=1)),
        ("passage_1501", lambda: references.first_passage("passage_1501", 2000, seed=1)),
        ("frame21", lambda: references.frame(3000, seed=1)),
        ("oscillator_noisy", lambda: references.noisy_oscillator(1024)),
    ],
)
def test_references_without_a_recipe_are_reproduced(name, compute):
    problem, (pf, cov) = load_problem(name), compute()
    stated = problem.reference
    assert cov < 0.05
    assert pf == pytest.approx(stated.pf, rel=4 * math.hypot(cov, stated.cov))
    row = f"| `{name}` | {problem.inputs.dimension} | {stated.pf:.4e} |"
    assert row in (ROOT / "docs" / "catalogue.md").read_text()


@pytest.mark.parametrize(
    ("name", "count"), [("passage_30", 300_000), ("oscillator_noisy", 300_000)]
)
def test_references_without_a_recipe_agree_with_plain_sampling(name, count):
    problem = load_problem(name)
    u = np.random.default_rng(0).standard_normal((count, problem.inputs.dimension))
    expected = count * problem.reference.pf
    assert abs(np.sum(responses(problem, u) <= 0) - expected) < 4 * math.sqrt(expected)


@pytest.mark.parametrize("name", ["chloride", "frame21", "diffusion_150", "two_dof_27"])
def test_the_far_tails_give_finite_responses(name):
    problem = load_problem(name)
    u = np.random.default_rng(0).choice([-12.0, 0, 12], (300, problem.inputs.dimension))
    assert np.isfinite(responses(problem, u)).all()


def test_the_forms_of_the_oscillator_fail_where_it_does():
    u = 1.5 * np.random.default_rng(0).standard_normal((500, 6))
    plain, noisy, verdict, diverging = (
        responses(load_problem(f"oscillator{form}"), u)
        for form in ("", "_noisy", "_pass_fail", "_diverging")
    )
    assert 0.005 < np.std(noisy - plain) < 0.02
    np.testing.assert_array_equal(verdict, np.sign(plain))
    np.testing.assert_allclose(diverging, np.where(plain > 0, plain, np.nan))


def test_a_diverging_call_counts_as_a_failure():
    plain, diverging = (
        pfbench.run("mcs", name, max_calls=2000) for name in ("oscillator", "oscillator_diverging")
    )
    assert diverging.pf == plain.pf > 0


@pytest.mark.parametrize("name", problem_files(ROOT))
def test_tags_follow_their_definitions(name):
    problem = load_problem(name)
    assert problem.tags == read_header(problem.path).tags
    assert ("rare" in problem.tags) == (problem.reference.pf < 1e-4)
    assert ("system" in problem.tags) == (problem.system is not None)
    assert ("many variables" in problem.tags) == (problem.inputs.dimension >= 20)
    assert all(f"| `{tag}` |" in (ROOT / "docs/catalogue.md").read_text() for tag in problem.tags)


def test_tags_have_one_spelling_and_change_no_result():
    tagged = load_problem({"base": "rp22", "tags": "Many_Regions, mine"})
    assert tagged.tags == ("many regions", "mine")
    assert tagged.reference and tagged.fingerprint == load_problem("rp22").fingerprint
    assert load_problem({"base": "four_branch_rare", "parameters": {"a": 4}}).tags == ()
    with pytest.raises(InputError, match="tags: should be a list of words"):
        load_problem({"base": "rp22", "tags": {"rare": True}})
