"""From what a user names as a spec to a plan: a file, a bundled example or a dictionary."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from annuum.storage.errors import InputError

if TYPE_CHECKING:
    from annuum.jobs.engine.plan import Plan
    from annuum.jobs.spec.changes import Change
    from annuum.jobs.spec.document import Document
    from annuum.jobs.spec.fields import Section
    from annuum.storage.place import Place

SpecLike = str | os.PathLike[str] | Mapping[str, Any]
EXAMPLE_PREFIX = "example:"


def examples(pattern: str = "*.toml") -> dict[str, Path]:
    """The bundled specs by their stems, or other bundled files by their whole names."""
    files = sorted(path for path in (Path(__file__).parent / "examples").glob(pattern) if path.is_file())
    return {path.name.removesuffix(".toml"): path for path in files}


def bundled_files() -> dict[str, Path]:
    """By the names under which a spec may give them."""
    return {EXAMPLE_PREFIX + name: path for name, path in (examples("*.csv") | examples("*.py")).items()}


def example_path(name: str) -> Path:
    found = examples("*").get(name.removeprefix(EXAMPLE_PREFIX).lower().replace("_", "-"))
    if found is None:
        raise InputError(f"There is no example {name}. Choose from {', '.join(examples())}.")
    return found


def document_of(spec: SpecLike, changes: Sequence["Change"] = ()) -> "Document":
    from annuum.jobs.spec.changes import apply_changes
    from annuum.jobs.spec.document import load_document, take_report
    from annuum.storage.readers.cells.source import Source

    if isinstance(spec, Mapping):
        document = load_document(spec)
    elif (name := os.fspath(spec)).startswith(EXAMPLE_PREFIX):
        document = load_document(Source(example_path(name), name))
        document.folder = Path.cwd()  # where a file named with --set would be
    else:
        document = load_document(Source(Path(name).expanduser(), name))
    document.named_files = bundled_files()
    apply_changes(document, changes, _find_model)
    take_report(document)
    return document


def _find_model(section: str, model: Any) -> "type[Section] | None":
    from annuum.jobs.economies.registry import ECONOMIES
    from annuum.jobs.mortality.registry import MORTALITIES

    families: dict[str, dict[str, type[Section]]] = {"economy": ECONOMIES, "mortality": MORTALITIES}
    return families.get(section.partition(".")[0], {}).get(str(model))


def plan_of(spec: SpecLike, changes: Sequence["Change"] = (), store: "Place | None" = None) -> "Plan":
    from annuum.jobs.engine.plan import make_plan

    return make_plan(document_of(spec, changes), store)


def default_out(spec: SpecLike, plan: "Plan") -> Path:
    """The same job finds its folder again, and any other job gets its own."""
    name = plan.study.name.removesuffix("()") if isinstance(spec, Mapping) else os.fspath(spec)
    stem = Path(name.removeprefix(EXAMPLE_PREFIX)).stem
    return Path("runs") / f"{stem}-{plan.job[:8]}"
