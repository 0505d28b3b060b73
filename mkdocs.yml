site_name: Annuum
site_description: Pension and annuity risk studies, with error bars
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: |
  *.py
  __pycache__

theme:
  name: readthedocs
  highlightjs: false # so that the site loads nothing from elsewhere

extra_css: [manual.css]
plugins: [search]

markdown_extensions:
  - toc:
      permalink: true

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - tutorial.md
  - How to:
      - how-to/value-your-members.md
      - how-to/use-your-own-table.md
      - how-to/start-from-the-market.md
      - how-to/compare-designs.md
      - how-to/get-precise-figures.md
      - how-to/make-a-board-report.md
  - Studies:
      - studies/pension-portfolio.md
      - studies/pension-fund.md
      - studies/rolling-annuity.md
      - studies/annuity-book.md
      - studies/longevity-capital.md
      - studies/risk-transfer.md
      - studies/swap-replication.md
      - studies/variable-annuity.md
      - studies/switching.md
      - studies/mortality.md
      - studies/economy.md
      - own-studies.md
  - Assumptions:
      - models.md
      - mortality-models.md
      - calibration.md
      - dutch-scenarios.md
      - formats.md
  - Running and results:
      - specs.md
      - reports.md
      - results.md
      - decisions.md
      - sampling.md
      - cluster.md
      - systems.md
  - Reference:
      - glossary.md
      - reference.md
      - validation.md
      - performance.md
      - architecture.md
