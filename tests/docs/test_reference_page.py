import re
import runpy
from pathlib import Path

import pytest

from annuum.jobs.studies.registry import STUDIES

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def page():
    return (DOCS / "reference.md").read_text(encoding="utf-8")


def test_the_committed_reference_is_the_generated_one(page):
    generated = runpy.run_path(str(DOCS / "make_reference.py"))["reference"]()
    assert page == generated, "The spec's keys have changed. Run: python docs/make_reference.py"


def test_every_study_has_a_heading(page):
    assert re.findall(r"^### Study `(\w+)`$", page, re.MULTILINE) == list(STUDIES)


@pytest.mark.parametrize("family", ["economy", "mortality"])
def test_the_models_listed_are_those_that_a_spec_may_choose(page, refused, family):
    part = page.split(f"## {family.capitalize()} models\n")[1].split("\n## ")[0]
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"^### Models? .*$", part, re.MULTILINE)))
    others = {"cohort": {"age": 65}} if family == "mortality" else {}
    refused({"study": family, family: {}, **others}, f"Choose from {', '.join(listed)}.")


@pytest.mark.parametrize(
    "row",
    [
        "| `paths` | whole number | 1 to 100,000,000 | `10000` |",
        "| `inflation.correlation` | ratio | -1 to 1 | unset |",
        "| `product.guarantee_period` | years | 1 to 150 | required |",
        "| `tails` | list of ratio | > 0, < 1 | `[]` |",
    ],
)
def test_a_key_has_its_type_limits_and_default(page, row):
    assert row in page.splitlines()
