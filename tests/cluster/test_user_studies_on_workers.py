"""A user's study on a worker that cannot see its file."""

from pathlib import Path

import pytest
from distributed import Client
from specs import changed
from user_studies import HEAD, written

import annuum
from annuum.cluster.connection import ClusterAddress
from annuum.cluster.status import watch
from annuum.execution import submit


def test_a_submitted_file_needs_no_copy_and_matches_the_built_in_metric(cluster, run):
    spec = written('return {"equity_index": spec.plan.deposit * paths.equity_index}', plan__deposit=1)
    spec = changed(spec, simulation__target_error=0.005, output__metrics="equity_index")
    job = submit(spec, "sent", None, ClusterAddress(cluster.address), [])
    Path("saving.py").unlink()
    cluster.add_worker()
    assert [*watch(job.folder)][-1].state == "done"
    assert annuum.open_run("sent").summary.equals(run(changed(spec, study="economy", plan=None)).summary)


def test_a_function_travels_with_its_classes_and_a_files_data_does_not(cluster, run):
    cluster.add_worker()
    with Client(cluster.address, set_as_default=False) as client:

        class Plan(annuum.Section):
            deposit: float

            def doubled(self):
                return 2 * self.deposit

        @annuum.study(plan=Plan)
        def saving(spec, paths):
            return {"pot": spec.plan.doubled() * paths.equity_index + paths.normal("costs")}

        spec = written(grid={"plan.deposit": [1, 2]}) | {"study": saving}
        assert run(spec, client=client).summary.equals(run(spec).summary)

        Path("factor.txt").write_text("2")
        (cluster.folder / "factor.txt").write_text("3")
        head = HEAD.replace("class Plan", "FACTOR = np.loadtxt('factor.txt')\nclass Plan")
        with pytest.raises(annuum.InputError, match="other values on a worker"):
            run(written("return {'x': FACTOR * paths.equity_index}", head), client=client)
