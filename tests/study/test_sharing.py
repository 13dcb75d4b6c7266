"""Own methods in an archive, and studies that take baselines from several archives."""

import json
import shutil
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from study_support import add_method, problem, run_steps, write_study

from pfbench import InputError, latex_table, load_archive
from pfbench.cli.main import main
from pfbench.report import sections
from pfbench.report.page import write_page
from pfbench.study.archive import Archive, file_name
from pfbench.study.control import control_of
from pfbench.study.description import described
from pfbench.study.loading import load_study

OWN_PROBLEM = problem("p", reference={"pf": 0.158655, "source": "closed form"})
STUDY = {"problems": [OWN_PROBLEM, "rp22"], "repetitions": 2}
CREDIT = {"author": "<script>A & B", "citation": "\\input{x} [y](z) 5%\x1b\n$a$", "version": "1.10"}
COMMAND = """
import json
input()
print(json.dumps({"evaluate": [[0, 0]]}))
input()
print(json.dumps({"result": {"pf": 0.1, "status": "converged", "cov": 0.1}}))
"""


def publish(results, target, *options):
    return main(["publish", str(results.folder), "--archive", "--to", str(target), *options])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Their code is gone by the time that a test reads the archive."""
    folder = tmp_path_factory.mktemp("theirs")
    add_method(folder, "one")
    (folder / "script.py").write_text(COMMAND)
    methods = [
        {"name": "theirs", "method": "one"} | CREDIT,
        {"name": "sized", "method": "one", "grid": {"n": [100, 20]}, "problems": ["p"]},
        {"name": "a/b", "command": [sys.executable, "script.py"], "problems": ["p"]},
    ]
    results = run_steps(
        folder, methods=methods, baselines=[{"name": "mcs", "problems": ["rp22"]}], **STUDY
    )
    assert publish(results, folder / "archive") == 0
    shutil.rmtree(folder / "methods")
    (folder / "script.py").unlink()
    return results


@pytest.fixture
def archive(original, tmp_path):
    return shutil.copytree(original.folder.parents[1] / "archive", tmp_path / "theirs")


def planned(folder, *baselines, **keys):
    keys = {"archive": ["default", "theirs"], "methods": [], "baselines": list(baselines)} | keys
    return described(load_study(write_study(folder, **STUDY | keys)), "")


def test_shared_methods_are_baselines_beside_ours_without_their_code(original, archive, tmp_path):
    add_method(tmp_path, "mine")
    baselines = ["theirs", "sized", "a/b", {"name": "mcs", "problems": ["rp22"]}]
    keys = STUDY | {"repetitions": 3, "archive": ["default", "theirs"]}
    results = run_steps(tmp_path, methods=["mine"], baselines=baselines, **keys)
    columns = ["method", "problem", "seed", "pf", "n_calls"]
    taken = results.runs.query("origin == 'archive' and repetition < 2")
    assert sorted(taken[columns].values.tolist()) == sorted(original.runs[columns].values.tolist())
    summary = results.summary.set_index("method")
    assert not summary.outdated["theirs"].any() and control_of(results.info) == "mine"
    assert list(summary.n.dropna()) == list(summary.n_calls_mean[summary.n.notna()]) == [20, 100]
    assert set(summary.version["theirs"]) == {"1.10"}
    assert summary.code_hash["sized (n=20)"] == summary.code_hash["theirs"].iloc[0]
    assert "The shared method sized is left out on rp22 (it was not run)." in results.info["notes"]
    assert "theirs has as few as 2 of the study's 3 repetitions" in results.info["notes"][0]

    write_page(tmp_path / "page.html", "", "", [sections.provenance(results)])
    assert "<td>&lt;script&gt;A &amp; B</td>" in (tmp_path / "page.html").read_text()
    markdown, latex = (results.folder / "summary.md").read_text(), latex_table(results)
    assert r"by &lt;script&gt;A &amp; B" in markdown and r"\\input{x} \[y\](z) 5% \$a\$" in markdown
    assert r"\textbackslash{}input\{x\} {[}y](z) 5\% \$a\$" in latex

    assert publish(results, tmp_path / "next") == 0
    assert Archive(tmp_path / "next").algorithms() == ["mine"]


def test_a_shared_archive_opens_by_itself_and_merges(archive, tmp_path):
    names = ["a/b", "sized (n=100)", "sized (n=20)", "theirs"]
    assert load_archive(archive).info["methods"] == names
    assert main(["publish", str(archive), "--archive", "--to", str(tmp_path / "merged")]) == 0
    assert load_archive(tmp_path / "merged").info["cases"] == load_archive(archive).info["cases"]
    assert planned(tmp_path, baselines="all", archive="theirs")["methods"][-1] == "theirs"


def test_a_name_in_two_archives_is_an_error_until_one_is_chosen(archive, tmp_path):
    shutil.copytree(archive, tmp_path / "copy")
    both = ["theirs", "copy"]
    for baselines in (["theirs"], "all"):
        with pytest.raises(InputError, match="is in two archives, theirs and copy"):
            planned(tmp_path, baselines=baselines, archive=both)
    chosen = planned(tmp_path, {"name": "theirs", "archive": "copy"}, archive=both)
    assert {case["archive"] for case in chosen["cases"]} == {1}
    (tmp_path / "copy" / "theirs.parquet").rename(tmp_path / "copy" / "mcs.parquet")
    with pytest.raises(InputError, match="'mcs' is in two archives, default and copy"):
        planned(tmp_path, "mcs", archive=["default", "copy"])


def test_settings_choose_among_shared_rows(archive, tmp_path):
    assert planned(tmp_path, {"name": "few", "method": "sized", "n": 20})["methods"] == ["few"]
    assert planned(tmp_path, {"name": "sized", "grid": {"n": [20]}})["methods"] == ["sized (n=20)"]
    within = planned(tmp_path, "sized", max_calls=51)
    assert within["methods"] == ["sized (n=20)"]
    assert "sized (n=100)" in within["notes"][0]


@pytest.mark.parametrize(
    ("entry", "keys", "reason"),
    [
        ({}, {"seed": 1}, "other seeds"),
        ({}, {"instances": "rotated"}, "not run on rotated instances"),
        ({}, {"problems": [problem("p", "2 - x")]}, "another definition"),
        ({}, {"max_calls": 2000}, "had max_calls 1000"),
        ({}, {"max_calls": 51}, "do not tell for 51"),
        ({"n": 7}, {}, "its n was 200"),
        ({"name": "sized", "problems": ["p", "rp22"]}, {}, "not run"),
    ],
)
def test_what_a_shared_method_lacks_is_named(archive, tmp_path, entry, keys, reason):
    with pytest.raises(InputError, match=f"without its code.*{reason}"):
        planned(tmp_path, {"name": "theirs"} | entry, **keys)


def test_runs_of_changed_code_or_settings_never_join_the_earlier_ones(archive, tmp_path, capsys):
    add_method(tmp_path, "one")
    before = (archive / "theirs.parquet").read_bytes()

    def again(**keys):
        entry = {"name": "theirs", "method": "one", "author": "C"} | keys
        return run_steps(tmp_path, methods=[entry], problems=[OWN_PROBLEM], repetitions=1)

    assert publish(again(n=50), archive) == 2
    assert "with other settings" in capsys.readouterr().err
    assert (archive / "theirs.parquet").read_bytes() == before
    assert publish(again(), archive) == 0  # The same code in another folder has the same hash.
    cases = Archive(archive).cases("theirs").values()
    assert [(len(case.rows), case.credit["author"]) for case in cases] == [(2, "C")] * 2

    (tmp_path / "methods" / "one_helper.py").write_text("SCALE = 1.0\n")
    changed = again()
    assert publish(changed, archive) == 2
    assert "of other code" in capsys.readouterr().err
    assert publish(changed, archive, "--replace") == 0
    assert [len(case.rows) for case in Archive(archive).cases("theirs").values()] == [1]
    assert len(Archive(archive).algorithms()) == 3


def test_own_code_never_passes_for_a_built_in_method(tmp_path, capsys):
    add_method(tmp_path, "ss")
    assert publish(run_steps(tmp_path, methods=["ss"], repetitions=1), tmp_path / "out") == 2
    assert "another `name`" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["runs", ".hidden", "../up", "50%20", "Müller's (2)"])
def test_any_name_is_a_file_in_the_archive(archive, name):
    (archive / "theirs.parquet").rename(archive / file_name(name))
    assert name in load_archive(archive).info["methods"]


def column(name, value):
    def change(table):
        values = pa.array([value] * len(table), None if value else table[name].type)
        return table.set_column(table.column_names.index(name), name, values)

    return change


def case(**changes):
    def change(table):
        texts = [json.dumps(json.loads(text) | changes) for text in table["case"].to_pylist()]
        return table.set_column(table.column_names.index("case"), "case", pa.array(texts))

    return change


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.drop_columns("pf"),
        lambda table: table.replace_schema_metadata(),
        lambda table: table[1:],
        *(column("seed", 1), column("n_calls", None), column("n_calls", -1), column("pf", "x")),
        *(column("status", "fine"), column("details", "[]"), column("versions", "{")),
        *(column("at_budgets", '{"budget": [1]}'), column("trace_pf", [0.1, 0.2, 0.3])),
        *(column("case", "[]"), column("case", 1), column("case", None)),
        *(case(settings={}), case(definition={}), case(problem="a\nb"), case(instances="odd")),
        *(case(credit={"author": 1}), case(credit=None), case(studies=[])),
    ],
)
def test_a_damaged_file_is_named(archive, change):
    path = archive / "theirs.parquet"
    pq.write_table(change(pq.read_table(path)), path)
    with pytest.raises(InputError, match=r"theirs\.parquet: damaged"):
        load_archive(archive)


def test_a_file_cannot_set_what_the_reader_decides(archive):
    path = archive / "theirs.parquet"
    table = case(later="key")(pq.read_table(path))
    pq.write_table(table.append_column("origin", pa.repeat("computed", len(table))), path)
    assert set(load_archive(archive).runs.origin) == {"archive"}


def test_a_commands_file_gives_its_credit_and_its_words_enter_the_hash(tmp_path):
    def credit(word):
        keys = {"command": [sys.executable, "-c", word], "author": "A", "version": 1}
        (tmp_path / "m.yaml").write_text(json.dumps(keys))
        info = planned(tmp_path, methods=[{"method": "m.yaml", "version": 2}], archive="default")
        return info["cases"][0]["credit"]

    first, second = credit("1"), credit("2")
    assert (first["author"], first["version"]) == ("A", "2")
    assert first["code_hash"] != second["code_hash"]
