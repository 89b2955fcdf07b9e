"""`cojump validate`."""

from typing import Annotated

from typer import Option

from cojump.commands import studying
from replay.validation.options import Options


def validate(
    directory: studying.Directory,
    json: Annotated[bool, Option("--json", help="Print every figure, as one JSON object.")] = False,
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
    """Test the jumps in a data directory against each model, and give verdicts."""
    import sys

    import msgspec

    from replay.validation.study import study
    from replay.validation.tasks import task_runner
    from replay.validation.terminal import print_validation, shown_progress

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
        validation = study(directory, options, run, progress).validation
    if json:
        sys.stdout.buffer.write(msgspec.json.encode(validation) + b"\n")
    else:
        print_validation(validation)
