"""The `gdde` command. The package loads a name on its first use, so that `--help` is instant."""

import atexit
import gc
import io
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import gdde_infer as gdde
from gdde_infer.errors import GddeError, InputError
from gdde_infer.notes import tell
from gdde_infer.sampling.findings import verdict_of

app = typer.Typer(
    help="Fit models whose delays are gamma-distributed, with a real shape.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[Path, typer.Argument(metavar="FILE", help="The analysis file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a setting; may be repeated."),
]
Force = Annotated[bool, typer.Option("--force", help="Write beside other files; all are kept.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 3 unless the verdict is ok.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Local processes; by default one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to use.")]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"gdde {gdde.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="By default, the example's name.")
    ] = None,
    example: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A worked one with data: line-list, rt, virus, ..."),
    ] = None,
) -> None:
    """Write a commented analysis file to start from."""
    from gdde_infer.models.kinds import starting_files

    files = starting_files(example)
    if folder is None and example is None:
        raise InputError("Give a folder to write in, or --example NAME.")
    folder = folder or Path(files["analysis.toml"].parent.name)
    for name in files:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name} exists already. Edit it, or choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, source in files.items():
        (folder / name).write_bytes(source.read_bytes())
    path = folder / "analysis.toml"
    then = (
        f"Fit it with `gdde fit {path} --out run`"
        if example
        else "Edit it, then run `gdde check` on it"
    )
    tell([f"Wrote {path}. {then}."])


@app.command()
def simulate(file: File, out: Out, set: Set = None, force: Force = False) -> None:
    """Simulate data, with an analysis file that fits them."""
    simulation = gdde.simulate(file, set=set or (), out=out, force=force)
    tell([*simulation.notes, f"{simulation}; fit them with {out / 'analysis.toml'}."])


@app.command()
def check(file: File, set: Set = None) -> None:
    """Print the observations as they were understood, as CSV."""
    from gdde_infer.models.kinds import kind_named

    analysis = gdde.load_analysis(file, set=set or ())
    tell(analysis.notes)
    print(kind_named(analysis.kind).observations_csv(analysis), end="")


@app.command()
def prior(file: File, set: Set = None, strict: Strict = False) -> None:
    """Compare the data with what the priors alone predict."""
    _conclude(gdde.check_priors(file, set=set or ()), strict)


@app.command()
def stan(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The analysis file.")
    ] = None,
    set: Set = None,
    copy_templates: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy the templates there, to edit them.")
    ] = None,
) -> None:
    """Print the generated Stan program, or copy its templates."""
    if copy_templates is not None:
        gdde.copy_templates(copy_templates)
        tell([f"Copied the templates to {copy_templates}. Point model.templates to that folder."])
    elif file is None:
        raise InputError("Give an analysis file, or --copy-templates DIR.")
    else:
        print(gdde.stan_program(file, set=set or ()), end="")


@app.command()
def fit(
    file: File, out: Out, set: Set = None, force: Force = False, strict: Strict = False
) -> None:
    """Fit the model, check the fit, and save the run."""
    analysis = gdde.load_analysis(file, set=set or ())
    tell(analysis.notes)
    run = gdde.fit(analysis, out=out, force=force)
    seconds, engine = run.record["seconds"]["sampling"], run.record["engine"]
    _conclude(
        run, strict, f"Sampled in {seconds:.1f} s on the {engine} engine. Next: gdde report {out}"
    )


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved run.")]) -> None:
    """Write report.html and figures/ in a run's folder."""
    print(gdde.write_report(folder))


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Saved runs.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a page there too.")] = None,
    force: Force = False,
    strict: Strict = False,
) -> None:
    """Rank runs on the same data by leave-one-out cross-validation."""
    result = gdde.compare(folders, out=out, force=force)
    _conclude(result, strict, f"See {out / 'comparison.html'}." if out else "")


@app.command()
def calibrate(
    file: File,
    out: Out,
    replicates: Annotated[int, typer.Option(help="Data sets to simulate and fit.")] = 200,
    set: Set = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
    strict: Strict = False,
) -> None:
    """Check that fits recover values drawn from the priors."""
    shared = {"workers": workers, "scheduler": scheduler, "force": force}
    result = gdde.calibrate(file, replicates=replicates, set=set or (), out=out, **shared)
    _conclude(result, strict, f"See {out / 'calibration.html'}.")


@app.command()
def batch(
    file: File,
    by: Annotated[str, typer.Option(metavar="COLUMN", help="The column that names the groups.")],
    out: Out,
    set: Set = None,
    reports: Annotated[bool, typer.Option(help="Write each group's report.")] = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
    strict: Strict = False,
) -> None:
    """Fit each group of a table apart. Run it again to resume."""
    shared = {"workers": workers, "scheduler": scheduler, "force": force}
    result = gdde.batch(file, by, out=out, set=set or (), reports=reports, **shared)
    _conclude(result, strict, f"See {out / 'index.html'}.")


@app.command()
def backtest(
    file: File,
    out: Out,
    at: Annotated[
        list[str] | None, typer.Option(metavar="DATE", help="The last day to fit; may be repeated.")
    ] = None,
    every: Annotated[float, typer.Option(metavar="DAYS", help="Between refits, without --at.")] = 7,
    most: Annotated[int, typer.Option(help="Refits of each group, without --at.")] = 10,
    by: Annotated[str | None, typer.Option(metavar="COLUMN", help="Names groups.")] = None,
    set: Set = None,
    reports: Annotated[bool, typer.Option(help="Write each refit's report.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
    strict: Strict = False,
) -> None:
    """Refit at past dates, and score the forecasts. Run it again to resume."""
    shared = {"workers": workers, "scheduler": scheduler, "force": force, "reports": reports}
    dates = {"at": at or (), "every": every, "most": most}
    result = gdde.backtest(file, out=out, by=by, set=set or (), **dates, **shared)
    _conclude(result, strict, f"See {out / 'backtest.html'}.")


def _conclude(result: Any, strict: bool, ending: str = "") -> None:
    print(result)
    tell([ending], bool(ending))
    if strict and verdict_of(result.findings) != "ok":
        raise typer.Exit(3)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 when done, 2 on bad input, 3 on a strict verdict, and 1 otherwise."""
    # Our matrices are small, and idle BLAS threads would take cores from the chains.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a million objects that all stay alive; sweeping them costs about a second.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that its code page lacks is no failure
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="gdde")
    except SystemExit as stop:
        if stop.code != 130:
            raise
        tell(["Interrupted."])
        sys.exit(1)
    except (GddeError, OSError, MemoryError) as error:
        if os.environ.get("GDDE_TRACEBACK"):
            traceback.print_exc()
        tell([f"Error: {str(error) or 'out of memory. Lower sampler.draws.'}"])
        sys.exit(2 if isinstance(error, InputError) else 1)
