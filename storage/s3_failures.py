"""What a failed S3 request means: whether to try again, and what to tell the user."""

import re
from typing import NamedTuple

from annuum.storage.s3_access import KEY_VARIABLES

_PASSING_STATUSES = {408, 409, 429, *range(500, 600)} - {501, 505}
_PASSING_CODES = ("RequestTimeout", "NoSuchUpload", "IncompleteBody", "InternalError", "SlowDown")
_EXPIRED_CODES = ("ExpiredToken", "TokenRefreshRequired", "InvalidToken")
_REGION_CODES = ("PermanentRedirect", "AuthorizationHeaderMalformed", "IllegalLocationConstraintException")


class Failure(NamedTuple):
    cause: str  # with advice. The store's own answer is left out, since it may quote the keys
    may_pass: bool = False
    is_answer: bool = False  # the store is there, and busy
    needs_new_keys: bool = False
    is_absence: bool = False
    is_unexplained: bool = False


def failure_of(error: Exception) -> Failure:
    from obstore.exceptions import AlreadyExistsError, UnauthenticatedError

    text = str(error).partition("\n\nDebug source")[0]
    status = re.search(r"status code: (\d{3})", text)
    code = next(iter(re.findall(r"<Code>(\w+)</Code>", text)), "")
    answer = f"the store answers {' '.join(filter(None, [status and status[1], code]))}"
    if code == "NoSuchBucket":
        return Failure("there is no such bucket. Create it, or check the name and AWS_ENDPOINT_URL")
    if code in _EXPIRED_CODES:
        advice = "Renew it, and run the same command again; finished work is kept. A profile or a role renews by itself"
        return Failure(f"the session token has expired or is not valid. {advice}", needs_new_keys=True)
    if code == "RequestTimeTooSkewed":
        return Failure("this machine's clock is too far from the store's. Set the clock")
    if code in _REGION_CODES or "without LOCATION" in text:
        return Failure("the bucket is in another region. Set AWS_REGION to the bucket's")
    if code in _PASSING_CODES or (status and int(status[1]) in _PASSING_STATUSES):
        return Failure(answer, may_pass=True, is_answer=True)
    if isinstance(error, AlreadyExistsError):
        return Failure("the store reports a conflict with another write", may_pass=True, is_answer=True)
    if isinstance(error, FileNotFoundError):
        return Failure(f"{answer}. Check the bucket's name and AWS_ENDPOINT_URL", is_absence=True)
    if code == "AccessDenied":
        rights = "s3:ListBucket, s3:GetObject, s3:PutObject, s3:DeleteObject and s3:AbortMultipartUpload"
        return Failure(f"the store denies these keys the right to. A run needs {rights}")
    if status and status[1] in ("401", "403"):
        advice = f"Check {KEY_VARIABLES} or the profile, AWS_REGION and the bucket's policy"
        return Failure(f"the store refuses these keys. {advice}", is_unexplained=not code)
    if status:
        return Failure(f"{answer}. Check AWS_ENDPOINT_URL and AWS_REGION", is_unexplained=not code)
    if isinstance(error, UnauthenticatedError):
        return Failure("the keys could not be renewed", may_pass=True, needs_new_keys=True)
    if re.search("timed? ?out", str(error), re.IGNORECASE):
        return Failure("the store does not answer in time", may_pass=True)
    detail = " ".join(re.sub(r"(?<=//)[^/@ ]*@", "***@", text).split())
    return Failure(f"the request failed ({detail[:300]})", may_pass=True)
