"""The tutorial and the README work when typed as they stand, in an empty folder."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)


def succeed(*command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def shell(script):
    return succeed("sh", "-ec", script)


def test_the_tutorial():
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    blocks = fenced(page, "sh")
    assert 2 * len(blocks) == page.count("```"), "A block that is not marked sh would go untested."
    for block in blocks:
        shell(block)

    promised = re.findall(r"`([\w/]+\.\w+)`", page.split("You now have:")[1].split("\n## ")[0])
    assert {Path(name).suffix for name in promised} >= {".html", ".xlsx", ".csv", ".parquet", ".json"}
    for name in promised:
        assert Path(name).stat().st_size > 0, name
    assert pl.read_csv("sweep.csv", infer_schema=False)["point"].n_unique() == 12

    at_65 = pl.read_parquet("runs/look/summary.parquet").filter(metric="life_expectancy", time=0)
    assert "is {:.1f} years for men and {:.1f} for women".format(*at_65["value"]) in page


def test_the_readme():
    page = (ROOT / "README.md").read_text(encoding="utf-8")
    steps = re.findall(r"^    (annuum [^\n]*)$|^```python\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)
    assert any(command for command, _ in steps)
    assert any(code for _, code in steps)
    for command, code in steps:
        if code:
            succeed(sys.executable, "-c", code)
            continue
        shell(command)
        for name in re.findall(r"(?:>|--out|export \S+) ([\w./-]+)", command.split("#")[0]):
            assert Path(name).exists(), command

    runs = list(Path("runs").iterdir())
    assert runs
    for run in runs:
        assert {"summary.parquet", "manifest.json", "report.html"} <= {file.name for file in run.iterdir()}


def test_the_guide_to_a_study_of_your_own():
    page = (ROOT / "docs/own-studies.md").read_text(encoding="utf-8")
    Path("saving.py").write_text(fenced(page, "python")[0])
    Path("saving.toml").write_text(fenced(page, "toml")[0])
    assert "final," in shell(fenced(page, "sh")[0])


@pytest.mark.parametrize("page", sorted(path.name for path in (ROOT / "docs/studies").glob("*.md")))
def test_each_studys_page_has_the_answer_that_its_spec_gives(page, tmp_path):
    script = runpy.run_path(str(ROOT / "docs/make_answers.py"))
    answer, _ = script["answer_of"](path := ROOT / "docs/studies" / page, tmp_path)
    assert answer in path.read_text(encoding="utf-8"), "Run python docs/make_answers.py"
    assert "in doubt" not in answer
