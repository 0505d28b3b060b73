"""Reaching a scheduler, and making sure that the cluster can do a job before it gets one."""

import asyncio
import ssl
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from distributed import Client, Security

from annuum.jobs.engine.worker_check import installed_version
from annuum.storage.errors import AnnuumError, InputError, StorageError
from annuum.storage.place import UNFINISHED, Place

_CONNECT_SECONDS = 10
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
            if not (place / token).is_file():
                return f"cannot see {place.location}. Choose a bucket, or a folder that all machines share by one path."
            (place / token).write(b"")
        except StorageError as error:
            return f"cannot use {place.location}. {error}"
    return None


async def _look_aside(version: str, places: Sequence[Place], token: str) -> str | None:
    return await asyncio.to_thread(_look, version, places, token)


def check_cluster(client: Client, places: Sequence[Place], scheduler_places: Sequence[Place] = ()) -> None:
    """Workers write straight to the run folder and the store, and the scheduler writes a submitted job's status."""
    token = f"{uuid.uuid4().hex}{UNFINISHED}"
    try:
        for place in places:
            (place / token).write(b"")
        answers = client.run(_look_aside, installed_version(), places, token, on_error="return")
        findings: dict[str, object] = {f"The worker at {worker}": found for worker, found in answers.items()}
        try:
            findings["The scheduler"] = client.run_on_scheduler(
                _look_aside, installed_version(), scheduler_places, token
            )
        except Exception as error:
            findings["The scheduler"] = error
    finally:
        for place in places:
            (place / token).remove()
    for who, found in findings.items():
        if isinstance(found, BaseException):
            raise AnnuumError(f"{who} cannot run Annuum {installed_version()} ({found!r}). Install that version there.")
        if found is not None:
            raise AnnuumError(f"{who} {found}")
