"""From a location as a user writes it to the kind of place that it names."""

import os
import re
from pathlib import Path

from annuum.storage.bucket import Bucket
from annuum.storage.errors import InputError
from annuum.storage.folder import Folder
from annuum.storage.place import Place


def place_at(location: str | os.PathLike[str]) -> Place:
    text = os.fspath(location)
    if text.lower().startswith("s3:/"):  # a Path keeps only one of the two slashes
        bucket = Bucket.at_url(text)
        bucket.check_reachable()
        return bucket
    if scheme := re.match(r"[a-zA-Z][a-zA-Z0-9]+://", text):
        raise InputError(f"Runs and stores cannot be kept at a {scheme[0]} URL. Give a folder or s3://bucket/name.")
    # Absolute, because workers have their own working directories.
    return Folder(Path(location).expanduser().absolute())


def page_at(location: str | os.PathLike[str]) -> Place:
    if not os.fspath(location).lower().endswith((".html", ".htm")):
        raise InputError(f"{location}: a report is a web page. Give a name that ends in .html.")
    return place_at(location)
