"""From what a user names as a spec to a plan: a file, a bundled example or a dictionary."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from annuum.storage.errors import InputError

if TYPE_CHECKING:
    from annuum.jobs.plan import Plan
    from annuum.storage.place import Place

SpecLike = str | os.PathLike[str] | Mapping[str, Any]
EXAMPLE_PREFIX = "example:"


def examples(pattern: str = "*.toml") -> dict[str, Path]:
    """The bundled specs by their stems, or other bundled files by their whole names."""
    return {
        path.name.removesuffix(".toml"): path for path in sorted((Path(__file__).parent / "examples").glob(pattern))
    }


def example_path(name: str) -> Path:
    found = examples("*").get(name.removeprefix(EXAMPLE_PREFIX).lower().replace("_", "-"))
    if found is None:
        raise InputError(f"There is no example {name}. Choose from {', '.join(examples())}.")
    return found


def plan_of(spec: SpecLike, settings: Sequence[str] = (), store: "Place | None" = None) -> "Plan":
    from annuum.jobs.plan import make_plan
    from annuum.jobs.spec.document import load_document
    from annuum.storage.readers.cells.source import Source

    if isinstance(spec, Mapping):
        document = load_document(spec, settings)
    elif (name := os.fspath(spec)).startswith(EXAMPLE_PREFIX):
        document = load_document(Source(example_path(name), name), settings)
        document.folder = Path.cwd()  # where a file named with --set would be
    else:
        document = load_document(Source(Path(name).expanduser(), name), settings)
    document.named_files = {EXAMPLE_PREFIX + name: path for name, path in examples("*.csv").items()}
    return make_plan(document, store)


def default_out(spec: SpecLike, plan: "Plan") -> Path:
    """The same job finds its folder again, and any other job gets its own."""
    stem = plan.study.name if isinstance(spec, Mapping) else Path(os.fspath(spec).removeprefix(EXAMPLE_PREFIX)).stem
    return Path("runs") / f"{stem}-{plan.job[:8]}"
