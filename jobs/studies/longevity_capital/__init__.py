"""Longevity capital of an annuity by nested simulation, after Ngugnie Diffouo and Devolder (2020)."""

from annuum.jobs.studies.contract.study import Study
from annuum.jobs.studies.longevity_capital.answer import answer
from annuum.jobs.studies.longevity_capital.calculation import CapitalCalculation, batch_preparations
from annuum.jobs.studies.longevity_capital.charts import charts
from annuum.jobs.studies.longevity_capital.lead import lead
from annuum.jobs.studies.longevity_capital.metrics import METRICS
from annuum.jobs.studies.longevity_capital.planning import plan_point
from annuum.jobs.studies.longevity_capital.spec import LongevityCapitalSpec

STUDY = Study(
    name="longevity_capital",
    spec=LongevityCapitalSpec,
    metrics=METRICS,
    plan=plan_point,
    calculation=CapitalCalculation,
    lead=lead,
    answer=answer,
    charts=charts,
    preparations=batch_preparations,
    other_errors="Capital at year 0, one_year_capital and part of later errors depend on method.inner_paths instead.",
)
