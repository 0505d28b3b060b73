"""Run the spec that opens each study's page, and write its answer and picture there: python docs/make_answers.py

With Chromium installed, it also takes the README's picture of a report.
"""

import re
import shutil
import subprocess
import tempfile
import tomllib
from pathlib import Path

import annuum
from annuum.jobs.report.answer_text import sentences_of
from annuum.jobs.report.drawing import as_svg, caption_of
from annuum.jobs.report.figures import charts_of, glossary_of
from annuum.jobs.studies.contract.answer_records import answer_of_record
from annuum.jobs.studies.contract.chart_maker import ChartMaker

DOCS = Path(__file__).parent
PAGES = sorted((DOCS / "studies").glob("*.md"))
ANSWER = re.compile(r"(?<=<!-- answer -->\n).*(?=<!-- /answer -->)", re.DOTALL)


def answer_of(page: Path, folder: Path) -> tuple[str, str]:
    """As Markdown, and its picture as SVG."""
    spec = tomllib.loads(re.search(r"```toml\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)[1])
    run, currency = annuum.run(spec, folder / page.stem), spec.get("report", {}).get("currency")
    lead = answer_of_record(run.manifest["answer_parts"])[0]
    maker = ChartMaker(run.summary, glossary_of(run.manifest, currency), featured=lead.point)
    chart = charts_of(maker, run.manifest["spec"])[0]
    sentences = "".join(f"> {sentence}\n".replace("*", "\\*") for sentence in sentences_of(lead, currency))
    picture = f"![{chart.title}](../pictures/{page.stem}.svg)\n\n*{chart.title}.* {caption_of(chart)}".strip()
    return f"\n{sentences}\n{picture}\n\n", as_svg(chart, is_wide=True)


def take_picture_of_report(browser: str, folder: Path) -> None:
    report = Path(annuum.run("example:pension-hedging", folder / "report").report())
    flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=900,880"]
    subprocess.run([browser, *flags, f"--screenshot={DOCS / 'pictures/report.png'}", report.as_uri()], check=True)


def main() -> None:
    (DOCS / "pictures").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        for page in PAGES:
            answer, picture = answer_of(page, Path(folder))
            before, after = ANSWER.split(page.read_text(encoding="utf-8"))
            page.write_text(before + answer + after, encoding="utf-8")
            (DOCS / "pictures" / f"{page.stem}.svg").write_text(picture, encoding="utf-8")
        if browser := shutil.which("chromium"):
            take_picture_of_report(browser, Path(folder))


if __name__ == "__main__":
    main()
