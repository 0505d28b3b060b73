import pickle

import pytest
from specs import changed, example, simulated

from annuum.cluster.sealing import SealedFunction
from annuum.jobs.engine.job import Job
from annuum.jobs.report.answer_text import answer_text
from annuum.specs import plan_of
from annuum.storage.locations import place_at

SWEEP = changed(simulated(), grid={"product.contribution": {"start": 1, "stop": 6000}})


@pytest.mark.parametrize("spec", [SWEEP, example("lee-carter"), example("annuity-book")], ids=["sweep", "fit", "book"])
def test_no_path_object_is_sent_since_each_python_pickles_it_differently(spec):
    job = Job(plan_of(spec), place_at("run"), None, answer_text)
    graph, ending = job.open("attempt")
    sent = [SealedFunction(part) for part in (job, ending, *(task.func for task in graph.tasks.values()))]
    assert b"pathlib" not in pickle.dumps([sent, job.folder.attempts])
    assert pickle.loads(pickle.dumps(job.folder)) == job.folder
