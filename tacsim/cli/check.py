"""`tacsim check`."""

from typing import Annotated

import typer

from tacsim.cli import common


def check_command(
    agent: Annotated[str, typer.Argument(metavar="AGENT", help="As for --agent, or a modeler alone.")],
    game: Annotated[str | None, typer.Option(help="By default, each game that the agent plays.")] = None,
    seed: common.SeedOption = 0,
    deadline: common.DeadlineOption = None,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on any refused action.")] = False,
    isolation: common.IsolationOption = "auto",
    as_json: common.JsonOption = False,
) -> None:
    """Play an agent through ordinary and edge situations. Exits 1 if it fails."""
    from tacsim.checking import check

    def show(text: str) -> None:
        print(*map(common.printable, text.split("\n")), sep="\n", flush=True)

    with common.clean_stdout(as_json):
        report = check(
            agent,
            game=game,
            seed=seed,
            deadline=deadline,
            strict=strict,
            isolation=isolation,
            on_situation=lambda situation: show(str(situation)),
        )
    if as_json:
        common.print_json(report.to_json())
    else:
        show(f"\n{report.verdict}")
    raise typer.Exit(0 if report.passed else 1)
