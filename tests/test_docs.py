"""The docs' links lead somewhere, and their figures are the archive's."""

import re
from pathlib import Path

import pandas as pd
import pytest
import yaml

import pfbench
from benchmarks import archive_parts, results_page
from pfbench.method import method_files

CHECKOUT = Path(__file__).parents[1]
PUBLISHED = CHECKOUT / "results" / "published"
PAGES = [*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/**/*.md"), CHECKOUT / "config" / "README.md"]


def anchors(page):
    headings = re.findall("^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_its_heading():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            assert not anchor or anchor in anchors(path), (page.name, target, anchor)


def test_every_method_has_a_page():
    titles = "".join(
        page.read_text().partition("\n")[0] for page in CHECKOUT.glob("docs/methods/*")
    )
    assert all(f"`{name}`" in titles for name in method_files(CHECKOUT / "methods"))


def test_the_archive_has_the_promised_repetitions_and_no_error():
    """Outdated cases pass, so that a method's new revision can land before it is recomputed."""
    runs = pfbench.load_archive().runs
    counts = runs.groupby(["method", "problem"]).size()
    sampled = ["auto", *archive_parts.WITHOUT_SURROGATE]
    assert counts.min() >= 20
    assert counts.loc[sampled, archive_parts.ANALYTIC].min() >= 100
    assert not (runs.status == "error").any()


def test_the_generated_tables_are_the_archives():
    pages = results_page.pages()
    assert {"README.md", "comparison.md"} <= {path.name for path in pages}
    for path, text in pages.items():
        assert path.read_text() == text, f"{path.name}: run python -m benchmarks.results_page"


@pytest.mark.parametrize(
    "path", sorted(PUBLISHED.glob("*/summary.csv")), ids=lambda path: path.parent.name
)
def test_a_published_summary_is_that_of_the_archived_runs(path):
    stored = pd.read_csv(path, index_col=["method", "problem"]).query("n_runs > 0")
    runs = pfbench.load_results(path.parent).runs
    runs = runs.join(stored.n_runs, on=["method", "problem"]).query("repetition < n_runs")
    means = runs.groupby(["method", "problem"])[["pf", "revision"]].mean().loc[stored.index]
    assert means.pf.tolist() == pytest.approx(
        stored.pf_mean.tolist(), rel=1e-12, abs=0, nan_ok=True
    )
    assert means.revision.tolist() == stored.revision.tolist()


def test_the_citation_has_the_required_keys_and_this_version():
    citation = yaml.safe_load((CHECKOUT / "CITATION.cff").read_text())
    assert {"cff-version", "message", "title", "authors"} <= citation.keys()
    assert citation["version"] == pfbench.__version__
