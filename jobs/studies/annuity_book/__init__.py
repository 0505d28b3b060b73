"""A whole fund's rolling annuities: the year-end update and valuation, and the collective fund's projection."""

from annuum.jobs.studies.annuity_book.answer import answer
from annuum.jobs.studies.annuity_book.charts import charts
from annuum.jobs.studies.annuity_book.lead import lead
from annuum.jobs.studies.annuity_book.metrics import METRICS
from annuum.jobs.studies.annuity_book.planning import plan_point
from annuum.jobs.studies.annuity_book.projection import BookCalculation
from annuum.jobs.studies.annuity_book.spec import AnnuityBookSpec
from annuum.jobs.studies.contract.study import Study

STUDY = Study(
    name="annuity_book",
    spec=AnnuityBookSpec,
    metrics=METRICS,
    plan=plan_point,
    calculation=BookCalculation,
    lead=lead,
    answer=answer,
    charts=charts,
)
