"""The command line. Each command imports what it needs, so that `--help` is instant."""

import gc
import os
import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from annuum import __version__
from annuum.specs import document_of, example_path, examples, plan_of
from annuum.storage.errors import AnnuumError, InputError
from annuum.terminal import quoted, set_up_streams, stop_in_order_when_asked

if TYPE_CHECKING:
    from annuum.api import Run
    from annuum.cluster.connection import ClusterAddress
    from annuum.jobs.spec.changes import Change
    from annuum.storage.run_folder import RunFolder

_OBJECTS_BETWEEN_COLLECTIONS = 500_000

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Spec = Annotated[str, typer.Argument(metavar="SPEC", help="A TOML, YAML or JSON file, or example:NAME.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one dotted key. On a grid key it pins that axis."),
]
Removals = Annotated[list[str] | None, typer.Option("--unset", metavar="KEY", help="Remove one key or grid axis.")]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Threads on this machine. Default: one a core.")]
Store = Annotated[str | None, typer.Option(metavar="PLACE", help="A folder or s3:// URL for scenario sets to share.")]
RunLocation = Annotated[str, typer.Argument(metavar="RUN", help="A run's folder or s3:// URL.")]
TlsAuthority = Annotated[str | None, typer.Option(metavar="FILE", help="For tls://, the authority's certificate.")]
TlsCertificate = Annotated[str | None, typer.Option(metavar="FILE", help="For tls://, your certificate.")]
TlsKey = Annotated[str | None, typer.Option(metavar="FILE", help="For tls://, your private key.")]


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


Metrics = Annotated[list[str] | None, typer.Option(metavar="M", help="Only this metric.")]
Conditions = Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="Only rows with this value.")]
Formats = Annotated[
    Format, typer.Option("--format", case_sensitive=False, help="csv and json give every row at full precision.")
]


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        _say(f"Warning: {warning}")


def _changes(settings: list[str] | None, removals: list[str] | None) -> list["Change"]:
    from annuum.jobs.spec.changes import parsed_setting

    return [*((key, None) for key in removals or []), *map(parsed_setting, settings or [])]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"annuum {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Pension and annuity risk studies, with error bars.

    Start with: annuum run example:rolling-annuity
    """


@app.command()
def run(
    spec: Spec,
    out: Annotated[str | None, typer.Option(metavar="RUN", help="A folder or s3:// URL. Default: under runs/.")] = None,
    settings: Settings = None,
    removals: Removals = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    store: Store = None,
    tls_ca_file: TlsAuthority = None,
    tls_cert: TlsCertificate = None,
    tls_key: TlsKey = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")] = False,
) -> None:
    """Run a job to its end and print the answer. The same command resumes it."""
    try:
        from annuum.allocator import reuse_freed_memory
        from annuum.execution import execute

        reuse_freed_memory()
        address = _address(scheduler, tls_ca_file, tls_cert, tls_key)
        folder = execute(spec, out, store, address, workers, True, _changes(settings, removals))
    except KeyboardInterrupt:
        _say("Interrupted. Finished work is kept: run the same command again to resume.")
        raise typer.Exit(130) from None
    finished = _print_answer(folder)
    if not no_report:
        sys.stdout.flush()  # the numbers never wait for the pictures
        _write_report(finished, None)


@app.command()
def submit(
    spec: Spec,
    scheduler: Annotated[str, typer.Option(metavar="ADDRESS", help="The Dask scheduler.")],
    out: Annotated[str, typer.Option(metavar="RUN", help="A folder or s3:// URL that the whole cluster can reach.")],
    settings: Settings = None,
    removals: Removals = None,
    store: Store = None,
    tls_ca_file: TlsAuthority = None,
    tls_cert: TlsCertificate = None,
    tls_key: TlsKey = None,
) -> None:
    """Hand a job to a cluster and return. The same command resumes it."""
    from annuum import execution
    from annuum.cluster.connection import ClusterAddress

    job = execution.submit(
        spec, out, store, ClusterAddress(scheduler, tls_ca_file, tls_cert, tls_key), _changes(settings, removals)
    )
    _warn(job.plan.notes.warnings)
    print(f"Follow it with: annuum status {quoted(str(job.folder.place))} --watch")


@app.command()
def status(
    location: RunLocation,
    watch: Annotated[bool, typer.Option("--watch", help="Wait for the end. Exits with 1 unless it is done.")] = False,
) -> None:
    """Say whether a job is queued, running, done, failed or interrupted."""
    from annuum.cluster import status as jobs
    from annuum.cluster.progress import progress

    folder = _folder_at(location)
    attempt = jobs.status(folder)
    if watch and attempt.is_open:
        with progress(True) as show:
            said = ""
            for attempt in jobs.watch(folder):
                if attempt.is_open and attempt.state != said:
                    _say(jobs.described(attempt))
                said = attempt.state
                if attempt.state == "running":
                    show(attempt.share)
    print(jobs.described(attempt))
    if attempt.state == "done":
        _print_answer(folder)
    elif watch:
        raise typer.Exit(1)


@app.command()
def cancel(location: RunLocation) -> None:
    """Stop a job. Its finished work is kept."""
    from annuum.cluster import status as jobs

    attempt = jobs.cancel(_folder_at(location))
    print("The job is already done." if attempt.state == "done" else jobs.described(attempt))


def _folder_at(location: str) -> "RunFolder":
    from annuum.storage.locations import place_at
    from annuum.storage.run_folder import RunFolder

    return RunFolder(place_at(location))


def _opened(folder: "RunFolder") -> "Run":
    """Says so if this version corrects the run's figures."""
    from annuum.api import Run
    from annuum.corrections import correction_warnings

    opened = Run(folder)
    _warn(correction_warnings(opened.manifest))
    return opened


_FILES_NAMED = 3


def _print_answer(folder: "RunFolder") -> "Run":
    finished = _opened(folder)
    manifest = finished.manifest
    _warn(manifest["warnings"])
    print(f"\n{finished._answer}\n\nAll results: annuum show {quoted(str(folder.place))}")
    files = list(manifest["files"])
    for name in files[:_FILES_NAMED]:
        print(f"Also written: {folder.place / name}")
    if len(files) > _FILES_NAMED:
        print(f"Also written: {len(files) - _FILES_NAMED:,} more beside them")
    return finished


@app.command()
def check(spec: Spec, settings: Settings = None, removals: Removals = None, workers: Workers = None) -> None:
    """Validate a spec, show what it reads from each file, and say how large the job is."""
    from annuum.checking import check_of
    from annuum.jobs.spec.wording import plain

    found = check_of(plan_of(spec, _changes(settings, removals)), workers)
    _warn(found.warnings)
    print(f"{plain(spec)} is valid.\n{found}")


@app.command()
def scenarios(
    spec: Spec,
    file: Annotated[str, typer.Argument(metavar="FILE", help="Ends in .parquet, .csv or .zarr.")],
    settings: Settings = None,
    removals: Removals = None,
) -> None:
    """Write the paths of a spec's economy, for another model or the file economy."""
    from annuum.jobs.engine.exported_economy import exported_economy
    from annuum.jobs.spec.wording import counted
    from annuum.storage.scenario_exports import check_export_name, write_scenarios

    check_export_name(target := _local_file(file))
    exported, warnings, input_files = exported_economy(document_of(spec, _changes(settings, removals)))
    if target.resolve() in input_files:
        raise InputError(f"{file} is one of the spec's input files. Give another name.")
    _warn(warnings)
    write_scenarios(exported, target)
    size = f"{counted(exported.paths, 'path')}, years 0 to {exported.years}, tenors 1 to {exported.longest_tenor}"
    print(f"Written: {file} ({size})")


def _local_file(file: str) -> Path:
    if "://" in file:
        raise InputError(f"{file}: an export goes to this machine. Give a file name.")
    return Path(file).expanduser()


@app.command()
def show(
    location: RunLocation,
    metric: Metrics = None,
    where: Conditions = None,
    form: Formats = Format.TABLE,
    member: Annotated[str | None, typer.Option(metavar="ID", help="Lay out this member's payments by year.")] = None,
    each_payment: Annotated[
        bool, typer.Option("--each-payment", help="For a member: a line for each payment.")
    ] = False,
    files: Annotated[
        list[str] | None, typer.Option(metavar="FOLDER", help="For a member: where input files have moved to.")
    ] = None,
) -> None:
    """Print a run's summary, or one member's payments."""
    from annuum.jobs.report.show import TABLE_ROWS, as_csv, as_json, as_table, condition_of, first_rows

    if (member is None and (each_payment or files)) or (member is not None and metric):
        raise InputError("--each-payment and --files need --member, and --metric does not go with it.")
    if member is not None:
        _show_member(_opened(_folder_at(location)), member, where or [], each_payment, files or [], form)
        return
    with _opened(_folder_at(location))._reader() as reader:
        condition = condition_of(reader.scan, metric or [], where or [])
        if form is not Format.TABLE:
            sys.stdout.buffer.writelines(
                text.encode() for text in (as_csv if form is Format.CSV else as_json)(reader, condition)
            )
            return
        print(as_table(first_rows(reader, condition)))
        if (count := reader.count(condition)) > TABLE_ROWS:
            _say(f"The first {TABLE_ROWS} of {count:,} rows. Narrow with --metric and --where, or use --format csv.")


def _show_member(
    finished: "Run", member: str, where: list[str], each_payment: bool, files: list[str], form: Format
) -> None:
    from annuum.jobs.report.show import condition_of, payments_table

    condition, rows = condition_of(finished.summary.lazy(), [], where), finished.summary
    points = (rows if condition is None else rows.filter(condition))["point"].unique().sort()
    if points.is_empty():
        raise InputError("No grid point meets all of --where. Give fewer conditions.")
    if len(points) > 1:
        _say(f"This is at point {points[0]}, the first of {len(points):,}. Choose another with --where.")
    payments = finished.member(member, point=points[0], each_payment=each_payment, files=files)
    if form is Format.TABLE:
        print(payments_table(payments))
    else:
        sys.stdout.buffer.write((payments.write_csv() if form is Format.CSV else payments.write_json() + "\n").encode())


@app.command()
def compare(
    location: Annotated[str, typer.Argument(metavar="RUN", help="The old run, or the one to compare within.")],
    new: Annotated[str | None, typer.Argument(metavar="[NEW]", help="The new run.")] = None,
    baseline: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Compare each point with the one that has this value.")
    ] = None,
    metric: Metrics = None,
    where: Conditions = None,
    form: Formats = Format.TABLE,
    page: Annotated[str | None, typer.Option("--report", metavar="FILE.html", help="Also write a report.")] = None,
    fail_on_change: Annotated[
        bool, typer.Option("--fail-on-change", help="Exit with 3 if a figure differs by more than noise.")
    ] = False,
    attribute: Annotated[
        bool, typer.Option("--attribute", help="Compute the steps from the old run to the new.")
    ] = False,
    files: Annotated[
        list[str] | None, typer.Option(metavar="FOLDER", help="For the steps: where input files have moved to.")
    ] = None,
    out: Annotated[str | None, typer.Option(metavar="PLACE", help="For the steps' runs. Default: runs/steps.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="For the steps: a Dask scheduler.")] = None,
    tls_ca_file: TlsAuthority = None,
    tls_cert: TlsCertificate = None,
    tls_key: TlsKey = None,
) -> None:
    """Show what changed between two runs, or how a run's points differ from a baseline."""
    from annuum.attribution import attributed, step_runner
    from annuum.comparing import compare_runs, compare_with_baseline, stored_run
    from annuum.storage.locations import page_at

    if (new is None) == (not baseline):
        raise InputError("Give either two runs, as in compare OLD NEW, or one run and --baseline KEY=VALUE.")
    if (attribute and new is None) or (not attribute and (files or out or scheduler)):
        raise InputError("--attribute needs two runs, and --files, --out and --scheduler need --attribute.")
    target = None if page is None else page_at(page)
    runs = [stored_run(_opened(_folder_at(name))._folder) for name in (location, new) if name is not None]
    if baseline:
        comparison = compare_with_baseline(runs[0], _baseline_values(baseline), "--baseline")
    else:
        comparison = compare_runs(*runs)
    comparison = comparison._narrowed(metric or [], where or [])
    if attribute:
        run_step = step_runner(out, _address(scheduler, tls_ca_file, tls_cert, tls_key), True)
        comparison = attributed(comparison, runs[0], runs[1], files or [], run_step)
    if form is Format.TABLE:
        print(comparison)
    else:
        rows = comparison.figures if comparison.steps is None else comparison.steps
        sys.stdout.buffer.write((rows.write_csv() if form is Format.CSV else rows.write_json() + "\n").encode())
    if target is not None:
        comparison.report(target.location)
        _say(f"Report: {target}")
    if fail_on_change and comparison.has_changed:
        raise typer.Exit(3)


def _baseline_values(settings: list[str]) -> list[tuple[str, str]]:
    if faulty := next((setting for setting in settings if "=" not in setting), None):
        raise InputError(f"--baseline {faulty}: this is not KEY=VALUE. Write it as --baseline case=base.")
    return [(key.strip(), value.strip()) for key, _, value in (setting.partition("=") for setting in settings)]


def _address(scheduler: str | None, *tls_files: str | None) -> "ClusterAddress | None":
    if scheduler is None:
        return None
    from annuum.cluster.connection import ClusterAddress

    return ClusterAddress(scheduler, *tls_files)


@app.command()
def report(
    location: RunLocation,
    out: Annotated[str | None, typer.Option(metavar="FILE.html", help="Default: report.html in the run.")] = None,
) -> None:
    """Write a run's report: one HTML file that opens offline."""
    _write_report(_opened(_folder_at(location)), out)


def _write_report(finished: "Run", out: str | None) -> None:
    from annuum.storage.locations import place_at

    print(f"Report: {place_at(finished.report(out))}")


@app.command()
def export(
    location: RunLocation, file: Annotated[str, typer.Argument(metavar="FILE", help="Ends in .xlsx, .csv or .parquet.")]
) -> None:
    """Write a run's summary for a spreadsheet or another program."""
    from annuum.corrections import correction_warnings
    from annuum.jobs.report import export as formats

    folder, target = _folder_at(location), _local_file(file)
    finished = _opened(folder)
    manifest = finished.manifest
    if target.resolve() in [
        Path((folder.place / name).location).resolve() for name in ("summary.parquet", *manifest["files"])
    ]:
        raise InputError(f"{file} is one of the run's own files. Give another name.")
    with finished._reader() as reader:
        _warn(formats.export(reader, manifest, correction_warnings(manifest), target))
    print(f"Written: {file}")


@app.command()
def init(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="Such as pension_portfolio or rolling_annuity.")],
    members: Annotated[str | None, typer.Option(metavar="FILE", help="Your file of members.")] = None,
    mortality: Annotated[str | None, typer.Option(metavar="FILE", help="Your life table.")] = None,
    curve: Annotated[str | None, typer.Option(metavar="FILE", help="Your curve of interest rates.")] = None,
    day: Annotated[str | None, typer.Option("--date", metavar="2024-12-31", help="The valuation date.")] = None,
    out: Annotated[str | None, typer.Option(metavar="FILE.toml", help="Default: STUDY.toml.")] = None,
) -> None:
    """Write a commented spec to start from, for a study and your own files."""
    from annuum.jobs.spec.wording import listed
    from annuum.starting import starting_spec, study_named
    from annuum.storage.folder import Folder

    study = study_named(study)
    target = _local_file(name := out or f"{study}.toml")
    if target.suffix.lower() != ".toml":
        raise InputError(f"--out {name}: the spec is written as TOML. End the name in .toml.")
    spec = starting_spec(study, target.parent, {"members": members, "mortality": mortality, "curve": curve}, day)
    if not Folder(target.absolute()).create(spec.text.encode()):
        raise InputError(f"{name} is already there, and is left as it is. Give another name with --out.")
    print(f"Written: {name}")
    if spec.stand_ins:
        print(
            f"It has a stand-in {listed(spec.stand_ins)}. Replace what is marked STAND-IN before you rely on a figure."
        )
    try:
        plan_of(name)
    except InputError as error:
        print(f"\nSettle this in it first:\n{error}\n\nThen: annuum check {quoted(name)}")
    else:
        print(f"\nSee what it reads from your files: annuum check {quoted(name)}\nRun it: annuum run {quoted(name)}")


@app.command()
def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the bundled examples, or print one as a spec to edit. Their data files print too."""
    if name is not None:
        sys.stdout.buffer.write(example_path(name).read_bytes())
        return
    width = max(map(len, examples()))
    for stem, path in sorted(examples().items()):
        title = path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        print(f"{stem:<{width}}  {title}")


def main() -> None:
    # Tasks already fill every core, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The big libraries and big plans make many objects that never die; collecting among them only costs time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    set_up_streams()
    stop_in_order_when_asked()
    try:
        app(prog_name="annuum")
    except AnnuumError as error:
        _say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _say("Error: out of memory. Use fewer --workers or fewer paths; `annuum check` estimates what a job needs.")
        sys.exit(1)
    finally:
        gc.freeze()  # which spares the interpreter a last collection
