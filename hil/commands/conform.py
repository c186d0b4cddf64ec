"""`fluidhil conform`: the drivers' conformance checks, on the user's own devices."""

from contextlib import closing
from typing import Annotated

import typer

from hil.terminal import JsonFlag


def conform(
    source: Annotated[str, typer.Argument(metavar="BENCH.toml", help="A bench file or preset.")],
    as_json: JsonFlag = False,
) -> None:
    """Run the conformance checks on every device. Stages home and move a little."""
    from hil.bench.load import load_bench
    from hil.conformance import check_devices
    from hil.findings import show_findings

    with closing(check_devices(load_bench(source))) as findings:
        show_findings(findings, source, as_json=as_json)
