"""`fluidhil doctor`: every fault of a bench at once."""

from contextlib import closing

from hil.cli.terminal import BenchArgument, JsonFlag, SeedOption


def doctor(
    source: BenchArgument,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Check libraries, ports, devices and signal levels. Nothing moves."""
    from hil.bench.load import load_bench
    from hil.cli.findings_display import show_findings
    from hil.procedures.doctor.examine import examine

    with closing(examine(load_bench(source), seed)) as findings:
        show_findings(findings, source, as_json=as_json)
