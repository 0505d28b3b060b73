import pickle

import pytest
from clusters import KEYS
from specs import changed, simulated

import annuum
from annuum.jobs.engine.job import Job
from annuum.jobs.report.answer_text import answer_text
from annuum.specs import plan_of
from annuum.storage.locations import place_at


@pytest.mark.parametrize("in_bucket", [False, True])
def test_folders_and_buckets_behave_alike(s3, in_bucket):
    root = place_at(f"{s3.url}/æ b/" if in_bucket else "æ b")
    assert (root.exists(), root.names(), (root / "a").read(), root.size()) == (False, [], None, 0)
    assert [(root / "a").create(data) for data in (b"first", b"second")] == [True, False]
    (root / "ab/c").write(b"1", memoryview(b"23"))
    assert (root.exists(), root.is_file(), root.names(), root.size()) == (True, False, ["a", "ab"], 8)
    assert (place_at(root.location) / "a").read() == b"first"
    for _ in range(2):
        (root / "a").remove()
    assert root.names() == ["ab"]
    (root / "ab").remove()
    assert root.names() == []


def test_a_run_in_a_bucket_mends_lost_and_damaged_chunks(s3, run):
    spec, store = simulated(simulation__paths=5000), f"{s3.url}/store"
    first = annuum.run(spec, f"{s3.url}/first", store=store)
    lost, damaged, *_ = (item for item in s3.bucket.objects.filter(Prefix="store/") if "/c/" in item.key)
    original = lost.get()["Body"].read()
    lost.delete()
    damaged.put(Body=original[::-1])
    assert annuum.run(spec, f"{s3.url}/second", store=store).summary.equals(first.summary)
    assert first.summary.equals(run(spec).summary)
    assert lost.get()["Body"].read() == original
    with pytest.raises(annuum.InputError, match="another job"):
        annuum.run(changed(spec, simulation__seed=2), first.location)


def test_keys_never_enter_a_graph(s3):
    sent = pickle.dumps(Job(plan_of(simulated()), place_at(f"{s3.url}/run"), None, answer_text).open("attempt"))
    assert s3.url[5:].encode() in sent
    assert b"dummy" not in sent


@pytest.mark.parametrize(("answer", "words"), [("403 Forbidden", "refuses these keys"), ("400 Bad Request", "400")])
def test_a_refusal_is_explained_without_the_keys(s3, answer, words):
    s3.answer = answer
    with pytest.raises(annuum.StorageError, match=words) as caught:
        annuum.run(simulated(), f"{s3.url}/run")
    assert KEYS["AWS_ACCESS_KEY_ID"] not in str(caught.value)
    assert caught.value.__context__ is None


def test_bad_locations_are_explained(s3):
    with pytest.raises(annuum.StorageError, match="no such bucket"):
        annuum.open_run("s3://absent/run")
    with pytest.raises(annuum.InputError, match="not a run folder"):
        annuum.open_run(f"{s3.url}/absent")
    with pytest.raises(annuum.InputError, match="s3://bucket/name") as caught:
        annuum.open_run("s3://key:hidden@bucket/run")
    assert "hidden" not in str(caught.value)
