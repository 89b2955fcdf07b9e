from typer.testing import CliRunner

from cojump.cli import app


def inspect(*arguments):
    result = CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False)
    return " ".join(result.stdout.split())


def minutes(symbol, missing):
    kept = (minute for minute in range(30, 60) if minute not in missing)
    return "".join(f"2024-03-14 09:{minute}:01;{symbol};10,5\n" for minute in kept)


def test_inspect_shows_what_it_understood(write):
    rows = minutes("A", {40, 41, 42}) + minutes("B", {40, 41, 42, 50})
    path = write(f"Time;Ticker;Last\n{rows}2024-03-14 08:00:01;A;10\nTotal;;99\n")
    shown = inspect(path, "--calendar", "XNYS")
    for fact in (
        "ordinary trades, text with semicolons",
        "time from Time; symbol from Ticker; price from Last",
        "Zone America/New_York",
        "54 trades 1 outside trading hours",
        "Symbols 2: A, B",
        "1 day, 2024-03-14 08:00 to 2024-03-14 09:59",
        "3 of 30 trading minutes have no trade at all",
        "3 from 2024-03-14 09:40",
        "most: B 4, A 3",
        f"unreadable time: 1 ({path}:56)",
        "commas are decimal marks",
    ):
        assert fact in shown


def test_inspect_lists_every_flag_that_a_backtest_would_ask_for(write):
    shown = inspect(write("date,time,close\n03/04/2024,10:00,1.5\n"))
    doubts = shown.partition("Undecided")[2]
    assert all(flag in doubts for flag in ("--date-order", "--bars", "--timezone"))


def test_a_symbol_cannot_drive_the_terminal(write):
    shown = inspect(write("ts,symbol,price\n1710426605,\x1b[2J[bold]A,1\n"))
    assert r"\x1b[2J[bold]A" in shown
