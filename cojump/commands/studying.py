"""The flags that `validate` and `report` share."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Directory = Annotated[Path, Argument(help="The data directory of a backtest or a live run.")]
Truth = Annotated[
    Path | None, Option(help="Score events against this file of true ones.", metavar="FILE")
]
Since = Annotated[
    datetime | None, Option(help="The first day to use.", formats=["%Y-%m-%d"], metavar="DATE")
]
Until = Annotated[
    datetime | None, Option(help="The last day to use.", formats=["%Y-%m-%d"], metavar="DATE")
]
Subjects = Annotated[int, Option(help="How many symbols, and how many pairs, each null meets.")]
Simulations = Annotated[int, Option(help="Draws from the null for each test.")]
DetectorDays = Annotated[
    int, Option(help="Simulated days of each stock for size and power; 0 leaves that out.")
]
Seed = Annotated[int, Option(help="Equal seeds give equal results.")]
Scheduler = Annotated[str | None, Option(help="Run on this Dask scheduler.", metavar="ADDRESS")]
Workers = Annotated[int | None, Option(help="Run on a local Dask cluster.", metavar="N")]
