"""A deferred annuity replicated with interest rate and inflation swaps (van Egmond 2012)."""

from annuum.jobs.studies.contract.study import Study
from annuum.jobs.studies.swap_replication.answer import answer
from annuum.jobs.studies.swap_replication.calculation import ReplicationCalculation
from annuum.jobs.studies.swap_replication.charts import charts
from annuum.jobs.studies.swap_replication.lead import lead
from annuum.jobs.studies.swap_replication.metrics import METRICS
from annuum.jobs.studies.swap_replication.planning import plan_point
from annuum.jobs.studies.swap_replication.spec import SwapReplicationSpec

STUDY = Study(
    name="swap_replication",
    spec=SwapReplicationSpec,
    metrics=METRICS,
    plan=plan_point,
    calculation=ReplicationCalculation,
    lead=lead,
    answer=answer,
    charts=charts,
)
