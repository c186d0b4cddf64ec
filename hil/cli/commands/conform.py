"""`fluidhil conform`: the drivers' conformance checks, on the user's own devices."""

from contextlib import closing

from hil.cli.terminal import BenchArgument, JsonFlag


def conform(
    source: BenchArgument,
    as_json: JsonFlag = False,
) -> None:
    """Run the conformance checks on every device. Stages home and move a little."""
    from hil.bench.load import load_bench
    from hil.cli.findings_display import show_findings
    from hil.procedures.conformance import check_devices

    with closing(check_devices(load_bench(source))) as findings:
        show_findings(findings, source, as_json=as_json)
