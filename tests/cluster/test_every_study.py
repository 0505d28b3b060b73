import pytest
from specs import example

import annuum
from annuum.cluster.connection import ClusterAddress
from annuum.cluster.status import watch
from annuum.execution import submit
from annuum.jobs.studies.registry import STUDIES
from annuum.specs import examples

# These send nothing to a worker that another example does not.
VARIANTS = (
    "longevity-capital-",
    "capital-by",
    "swap-replication-sens",
    "variable-annuity-sweep",
    "safe-",
    "longevity-swap",
    "mortality-models",
)


def test_every_study_is_submitted_to_object_storage_and_gives_the_same_bits(s3, cluster, run, subtests):
    cluster.add_worker()
    specs = {name: example(name) for name in examples() if not name.startswith(VARIANTS)}
    assert {spec["study"] for spec in specs.values()} >= set(STUDIES)
    address, store = ClusterAddress(cluster.address), f"{s3.url}/store"
    jobs = {name: submit(spec, f"{s3.url}/{name}", store, address, []) for name, spec in specs.items()}
    for name, job in jobs.items():
        with subtests.test(name):
            local, (*_, last) = run(specs[name]), watch(job.folder)
            if last.state != "done":
                pytest.fail(last.detail)
            remote = annuum.open_run(f"{s3.url}/{name}")
            assert remote.summary.equals(local.summary)
            assert all(remote.manifest[key] == local.manifest[key] for key in ("answer", "files", "warnings", "job"))
