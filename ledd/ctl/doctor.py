"""`ledctl doctor`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ledd import protocol
from ledd.text import printable, printable_lines

if TYPE_CHECKING:
    from ledd.host.doctor import Examination

_COLOR_OF_LEVEL = {"fault": "red", "warning": "yellow"}


@click.command()
@click.option("--config", type=Path, default=protocol.DEFAULT_CONFIG, show_default=True, help="The config file.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def doctor(config: Path, as_json: bool) -> None:
    """Check this board against the config, and say how to fix each finding."""
    from dataclasses import asdict

    from ledd.host.doctor import WIRING, examine

    examination = examine(config)
    if as_json:
        report = {
            "ok": examination.ok,
            "board": examination.board.model if examination.board else None,
            "config": str(config),
            "service_user": examination.service_user,
            "findings": [asdict(finding) for finding in examination.findings],
            "wiring": WIRING,
        }
        click.echo(json.dumps(report, indent=2))
    else:
        _print_findings(examination, config)
        click.secho("\nWhat software cannot see", bold=True)
        for cause in WIRING:
            click.echo(f"  {cause}")
    sys.exit(0 if examination.ok else 1)


def _print_findings(examination: "Examination", config: Path) -> None:
    board = f"a {examination.board.model}" if examination.board else "a machine that is no Raspberry Pi"
    user = f", for the service's user {examination.service_user}" if examination.service_user else ""
    click.secho(printable(f"{config} on {board}{user}"), bold=True)
    for finding in examination.findings:
        level = click.style(finding.level, fg=_COLOR_OF_LEVEL[finding.level], bold=True)
        click.echo(f"\n{level}: {printable_lines(finding.problem)}\n  Fix: {printable(finding.fix)}")
    if not examination.findings:
        click.secho("\nNo faults found.", fg="green")
