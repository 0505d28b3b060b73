"""Reaching a scheduler, and making sure that the cluster can do a job before it gets one."""

import asyncio
import ssl
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client, Security

from annuum.cluster.orderly_stops import watch_for_stops
from annuum.jobs.engine.worker_check import installed_version
from annuum.storage.errors import AnnuumError, InputError, StorageError
from annuum.storage.place import UNFINISHED, Place

_CONNECT_SECONDS, _TOKEN_SECONDS = 10, 3.0
ANSWER_SECONDS = 15.0
_TLS_FLAGS = ("--tls-ca-file", "--tls-cert", "--tls-key")


class ClusterAddress(NamedTuple):
    """Without files for TLS, Dask's own configuration applies."""

    scheduler: str
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None


def _security(address: ClusterAddress) -> Security:
    scheduler, *files = address
    for flag, file in zip(_TLS_FLAGS, files, strict=True):
        if file is not None and not Path(file).is_file():
            raise InputError(f"{flag} {file}: there is no such file.")
    if any(files) and not scheduler.startswith("tls://"):
        raise InputError(f"--scheduler {scheduler}: with certificates, give an address like tls://127.0.0.1:8786.")
    given = dict(zip(("tls_ca_file", "tls_client_cert", "tls_client_key"), files, strict=True))
    security = Security(**{name: file for name, file in given.items() if file})
    if scheduler.startswith("tls://"):
        try:
            context = security.get_connection_args("client")["ssl_context"]
        except OSError as error:
            raise InputError(f"The files of {', '.join(_TLS_FLAGS)} are not PEM files that match: {error}") from error
        if not isinstance(context, ssl.SSLContext):
            raise InputError(f"--scheduler {scheduler} needs {', '.join(_TLS_FLAGS)}. Give all three.")
    return security


@contextmanager
def connected(address: ClusterAddress | Client) -> Iterator[Client]:
    """A client that is given stays open."""
    if not isinstance(address, ClusterAddress):
        yield address
        return
    scheduler, security = address.scheduler, _security(address)
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)
    except ValueError as error:
        raise InputError(f"--scheduler {scheduler}: {error}. Give an address like tcp://127.0.0.1:8786.") from error
    except (OSError, RuntimeError) as error:
        tls = (
            "that your certificate and the scheduler's come from the authority in --tls-ca-file"
            if scheduler.startswith("tls://")
            else "whether it needs tls://"
        )
        raise AnnuumError(f"No Dask scheduler answers at {scheduler}. Check that it runs, and {tls}.") from error
    with client:
        yield client


def _look(version: str, places: Sequence[Place], token: str) -> str | None:
    """What is wrong, if anything. The token shows that these are the very places, not others of the same name."""
    if installed_version() != version:
        return f"has Annuum {installed_version()} and this machine has {version}. Install the same version on both."
    for place in places:
        try:
            place.check_reachable()
            if not (place / token).appears(_TOKEN_SECONDS):
                return f"cannot see {place.location}. Choose a bucket, or a folder that all machines share by one path."
            (place / token).write(b"")
        except StorageError as error:
            return f"cannot use {place.location}. {error}"
    return None


async def _look_aside(version: str, places: Sequence[Place], token: str) -> str | None:
    return await asyncio.to_thread(_look, version, places, token)


async def _look_on_worker(version: str, places: Sequence[Place], token: str, dask_worker: Any) -> str | None:
    await watch_for_stops(dask_worker)
    return await _look_aside(version, places, token)


async def _ask_each_worker(client: Client, places: Sequence[Place], token: str) -> dict[str, object]:
    """Apart, since a question to all of them at once waits for ever if one is frozen."""

    async def ask(worker: str) -> object:
        answers = client.run(_look_on_worker, installed_version(), places, token, workers=[worker], on_error="return")
        return (await asyncio.wait_for(answers, ANSWER_SECONDS))[worker]

    workers = list(await client.nthreads())
    return dict(zip(workers, await asyncio.gather(*map(ask, workers), return_exceptions=True), strict=True))


def check_cluster(client: Client, places: Sequence[Place], scheduler_places: Sequence[Place] = ()) -> list[str]:
    """Workers write straight to the run folder and the store, and the scheduler writes a submitted job's status.

    Returns a warning about workers that did not answer. Each is checked again before it computes anything.
    """
    token = f"{uuid.uuid4().hex}{UNFINISHED}"
    try:
        for place in places:
            (place / token).write(b"")
        answers: dict[str, object] = client.sync(_ask_each_worker, client, places, token)
        silent = [worker for worker, found in answers.items() if isinstance(found, OSError)]  # a timeout is one too
        findings = {f"The worker at {worker}": found for worker, found in answers.items() if worker not in silent}
        try:
            findings["The scheduler"] = client.run_on_scheduler(
                _look_aside, installed_version(), scheduler_places, token
            )
        except OSError as error:
            raise AnnuumError(f"The scheduler was lost ({error}). Run the same command again.") from error
        except Exception as error:
            findings["The scheduler"] = error
    finally:
        for place in places:
            (place / token).remove()
    for who, found in findings.items():
        if isinstance(found, ImportError | AttributeError):
            raise AnnuumError(f"{who} cannot run Annuum {installed_version()} ({found!r}). Install that version there.")
        if isinstance(found, BaseException):
            raise AnnuumError(f"{who} failed a check before the job ({found!r}). See its log.")
        if found is not None:
            raise AnnuumError(f"{who} {found}")
    if not silent:
        return []
    others = f" and {len(silent) - 1} more" if len(silent) > 1 else ""
    return [
        f"The worker at {silent[0]}{others} did not answer. The job goes on, but tasks sent to a frozen worker wait "
        "until the scheduler drops it, after five minutes by default. Stop it to spare that."
    ]
