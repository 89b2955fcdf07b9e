"""`cojump report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from cojump.commands import studying
from monitor.errors import CojumpError
from replay.validation.options import Options


def report(
    directory: studying.Directory,
    output: Annotated[
        Path, Option("--output", "-o", help="The file to write.", metavar="FILE")
    ] = Path("report.html"),
    truth: studying.Truth = None,
    since: studying.Since = None,
    until: studying.Until = None,
    subjects: studying.Subjects = Options.subjects,
    simulations: studying.Simulations = Options.simulations,
    detector_days: studying.DetectorDays = Options.detector_days,
    seed: studying.Seed = Options.seed,
    scheduler: studying.Scheduler = None,
    workers: studying.Workers = None,
) -> None:
    """Validate a data directory, and write the result as one HTML file that works offline."""
    if output.is_dir() or not output.parent.is_dir():
        raise CojumpError(f"cannot write {output}: it is a folder, or lies in none that exists")
    from replay.report.page import write_report
    from replay.validation.tasks import task_runner
    from replay.validation.terminal import shown_progress

    options = Options(
        since=since.date() if since else None,
        until=until.date() if until else None,
        truth=truth,
        subjects=subjects,
        simulations=simulations,
        detector_days=detector_days,
        seed=seed,
    )
    with task_runner(scheduler, workers) as run, shown_progress() as progress:
        write_report(directory, output, options, run, progress)
    print(output)
