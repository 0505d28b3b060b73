"""Keys and a client for a bucket. Each process finds them for itself, as the AWS command line would."""

import os
from datetime import timedelta
from functools import lru_cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from obstore.store import S3Store

KEY_VARIABLES = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
# boto3 renews keys ten minutes before they expire at the latest, so obstore must ask it again within that time.
_KEYS_TRUSTED_FOR = timedelta(minutes=9)
_ENDPOINT_VARIABLES = {"AWS_ENDPOINT", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"}
_LONGEST_DOWNLOAD = timedelta(days=1)

Environment = tuple[tuple[str, str], ...]


class NoKeysError(Exception):
    """Its message completes "Cannot read PLACE: "."""


def store_for(bucket: str, stall_seconds: float) -> "S3Store":
    """A request fails once the store has been silent for `stall_seconds`."""
    environment = tuple((name, value) for name, value in os.environ.items() if name.startswith("AWS_") and value)
    return _store(bucket, stall_seconds, environment)


def forget_keys() -> None:
    _store.cache_clear()
    _access.cache_clear()


@lru_cache(maxsize=32)
def _store(bucket: str, stall_seconds: float, environment: Environment) -> "S3Store":
    from obstore.store import S3Store

    access = _access(environment)
    endpoints = [access.get("endpoint", ""), *(value for name, value in environment if name in _ENDPOINT_VARIABLES)]
    return S3Store(
        bucket,
        client_options={
            "allow_http": any(endpoint.startswith("http://") for endpoint in endpoints),
            "read_timeout": timedelta(seconds=stall_seconds),
            "timeout": _LONGEST_DOWNLOAD,
        },
        # Enough for one part of a long upload to slip. Every request as a whole is repeated by `Bucket`.
        retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=stall_seconds / 2)},
        **access,
    )


@lru_cache(maxsize=8)
def _access(environment: Environment) -> dict[str, Any]:
    """What obstore needs beyond the environment, which it reads itself."""
    given = dict(environment)
    if given.get("AWS_SKIP_SIGNATURE", "").lower() in ("1", "true", "on", "yes", "y"):
        return {}
    if ("AWS_ACCESS_KEY_ID" in given) != ("AWS_SECRET_ACCESS_KEY" in given):
        raise NoKeysError(f"only one of {KEY_VARIABLES} is set. Set both, or neither")
    if "AWS_ACCESS_KEY_ID" in given:
        return {}
    # obstore's own chain knows neither profiles nor single sign-on, and only some kinds of container.
    return _access_through_boto3(given)


def _access_through_boto3(given: dict[str, str]) -> dict[str, Any]:
    import boto3
    import botocore.session
    from obstore.auth.boto3 import Boto3CredentialProvider

    try:
        settings = botocore.session.Session()
        if "AWS_METADATA_ENDPOINT" in given:  # obstore's name for it
            settings.set_config_variable("ec2_metadata_service_endpoint", given["AWS_METADATA_ENDPOINT"])
        session = boto3.Session(botocore_session=settings, region_name=given.get("AWS_REGION"))
        if session.get_credentials() is None:
            raise NoKeysError(f"there are no keys. Set {KEY_VARIABLES}, or AWS_PROFILE, or give this machine a role")
        provider = Boto3CredentialProvider(session, ttl=_KEYS_TRUSTED_FOR)
        provider()  # so that a lapsed sign-on is reported in its own words
        endpoint = session.client("s3").meta.endpoint_url
    except NoKeysError:
        raise
    except Exception as error:  # each source of keys has errors of its own
        cause = " ".join(str(error).split()).rstrip(".")
        raise NoKeysError(f"no keys could be obtained ({cause}). Check AWS_PROFILE, or run aws sso login") from None
    is_of_the_profile = ".amazonaws.com" not in endpoint and _ENDPOINT_VARIABLES.isdisjoint(given)
    return {"credential_provider": provider} | ({"endpoint": endpoint} if is_of_the_profile else {})
