"""`tacsim report` and `tacsim export`."""

from pathlib import Path
from typing import Annotated

import typer

from tacsim.cli import common

FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder, as made by --out.")]


def report_command(
    folder: FolderArgument,
    replay: Annotated[
        list[int] | None,
        typer.Option(
            metavar="GAME", help="A kept game to replay, by number. Repeats. Default: the first few."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write. Default: DIR/report.html.")
    ] = None,
    as_json: common.JsonOption = False,
) -> None:
    """Write one HTML file with standings, charts and replays. It opens offline."""
    from tacsim.report import write_report

    path = write_report(folder, replays=replay, out=out)
    if as_json:
        common.print_json({"report": str(path)})
    else:
        print(common.printable(str(path)))


def export_command(
    folder: FolderArgument,
    format: Annotated[str, typer.Option(metavar="csv|parquet", help="The kind of file.")] = "csv",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. Default: DIR.")] = None,
    as_json: common.JsonOption = False,
) -> None:
    """Write the results as tidy tables."""
    from tacsim.tournament import export

    paths = [str(path) for path in export(folder, format=format, out=out)]
    if as_json:
        common.print_json({"files": paths})
    else:
        print("\n".join(map(common.printable, paths)))
