import re

import pytest
import yaml
from study_support import CHECKOUT, problem, write_study

from pfbench.errors import InputError
from pfbench.method import load_method, method_files
from pfbench.study.loading import load_study

VALID = {"problems": ["rp22", "rp8"], "methods": ["ss"]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"repetition": 3}, "repetition: unknown key. Did you mean 'repetitions'"),
        ({"repetitions": 0}, "repetitions: should be greater"),
        ({"repetitions": True}, "repetitions: "),
        ({"name": "../up"}, "name: '../up' names a folder"),
        ({"name": "published"}, "Choose another name"),
        ({"methods": []}, "methods: "),
        ({"methods": ["sss"]}, "methods[0]: Unknown method 'sss'"),
        ({"methods": ["ss", "ss"]}, "methods[1]: the name 'ss' is used twice"),
        ({"methods": [{"p0": 0.2}]}, "names no method"),
        ({"methods": [{"name": "ss", "p0": 2}]}, "p0: should be less"),
        ({"methods": [{"name": "=1+1", "method": "ss"}]}, "for a formula"),
        ({"methods": [{"name": "a\nb", "method": "ss"}]}, "one line"),
        ({"methods": [{"name": "ss", "problems": ["rp2"]}]}, "Did you mean 'rp22'"),
        ({"methods": [{"name": "ss", "per_problem": {"rp9": {}}}]}, "per_problem: 'rp9'"),
        ({"methods": [{"name": "ss", "per_problem": {"rp8": {"q": 1}}}]}, "on rp8: q: unknown"),
        ({"methods": [{"name": "ss", "published": {"rp8": {"pf": 0.1}}}]}, "rp8.table: this key"),
        ({"baselines": ["ak_sss"]}, "baselines[0]: 'ak_sss' is not a built-in method. Did you"),
        ({"baselines": ["ss"]}, "baselines[0]: the name 'ss' is used twice"),
        ({"baselines": "ss"}, "baselines: should be 'all'"),
        ({"archive": "nowhere"}, "holds no archive"),
        ({"instances": "rotate"}, "Did you mean 'rotated'"),
        ({"tolerance": 10}, "tolerance: should be less than 1"),
        ({"published_only": {"ss": {}}}, "published_only: the name 'ss' is used twice"),
        ({"published_only": {"X": {"rp2": {"table": 1}}}}, "Did you mean 'rp22'"),
        ({"display_names": {"sss": "S"}}, "display_names: 'sss' is not among"),
        ({"display_names": {"ss": "$x^$"}, "math": True}, "cannot draw '$x^$'"),
        ({"problems": ["rp22", "rp222"]}, "problems[1]: "),
        ({"problems": ["rp22", "rp22"]}, "used twice"),
    ],
)
def test_a_fault_is_named_with_its_file_and_key(tmp_path, keys, message):
    with pytest.raises(InputError, match=f"study.yaml: .*{re.escape(message)}"):
        load_study(write_study(tmp_path, **VALID | keys))


def test_an_empty_key_takes_its_default(tmp_path):
    study = load_study(write_study(tmp_path, **VALID, name=None, description=None, seed=None))
    assert (study.name, study.spec.seed) == ("study", 0)


def test_the_nearest_setting_wins(tmp_path):
    methods = [
        {"name": "ss", "problems": ["rp8"]},
        {"name": "own", "method": "ss", "max_calls": 20, "per_problem": {"rp8": {"max_calls": 30}}},
    ]
    path = write_study(tmp_path, **VALID | {"methods": methods, "max_calls": 10})

    def budgets(**chosen):
        cases = load_study(path, **chosen).cases
        return [(case.label, case.problem.name, case.settings["max_calls"]) for case in cases]

    assert budgets() == [("own", "rp22", 20), ("ss", "rp8", 10), ("own", "rp8", 30)]
    assert budgets(only_methods=["own"], only_problems=["rp8"]) == [("own", "rp8", 30)]
    with pytest.raises(InputError, match="none of these methods"):
        budgets(only_methods=["ss"], only_problems=["rp22"])


def test_a_batch_that_follows_the_models_slots_is_among_the_settings(tmp_path):
    (tmp_path / "model.py").write_text("def g(x, y):\n    return 1 - x\n")
    entry = problem("p", None, model={"python": "model.py:g", "costly": True, "parallel": 3})
    [case] = load_study(write_study(tmp_path, problems=[entry], methods=["auto"])).cases
    assert case.settings["batch"] == 3


@pytest.mark.parametrize("path", sorted(CHECKOUT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_the_shipped_studies_load(path):
    assert load_study(path).cases


@pytest.mark.parametrize("name", ["full", "archive"])
def test_the_full_study_and_the_archives_have_every_method(name):
    study = load_study(CHECKOUT / "config" / f"{name}.yaml")
    without_conda = {each for each in method_files(CHECKOUT) if not load_method(each).environment}
    assert {case.method.name for case in study.cases} == without_conda
    assert len(study.problems) == 40
    assert name == "full" or all(case.changed_settings == {} for case in study.cases)


def test_the_examples_of_the_reference_load(tmp_path):
    text = (CHECKOUT / "config" / "README.md").read_text()
    (tmp_path / "my").mkdir()
    (tmp_path / "my" / "beam.yaml").write_text("base: rp8\nname: beam\n")
    (tmp_path / "mine.py").write_text("def lcb(mean, std, kappa): return kappa * std - mean\n")
    examples = re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)
    assert len(examples) == 5
    for example in examples:
        keys = {"problems": ["four_branch_6", "oscillator"], "methods": ["ss"]}
        assert load_study(write_study(tmp_path, **keys | yaml.safe_load(example))).cases
