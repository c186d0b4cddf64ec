"""What `doctor` and `conform` find, in the terminal."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict

from drivers.findings import Finding, Status
from hil.cli.terminal import notices, print_json, results
from hil.errors import RunError


def show_findings(findings: Iterable[Finding], source: str, *, as_json: bool) -> None:
    """Print each as it comes. Any fault among them raises at the end."""
    counts: Counter[Status] = Counter()
    faulty: dict[str, None] = {}
    for finding in findings:
        counts[finding.status] += 1
        if finding.status == "fault":
            faulty[finding.subject] = None
        if as_json:
            print_json(asdict(finding))
            continue
        label = finding.status.upper() if finding.status == "fault" else finding.status
        results.print(f"{label:<8}{finding.subject}: {finding.detail}", soft_wrap=True)
        if finding.remedy:
            results.print(f"{'':<8}{finding.remedy}", soft_wrap=True)
    if faults := counts["fault"]:
        cause = f"Found {faults} fault{'s' * (faults > 1)}, in {', '.join(faulty)}."
        raise RunError(source, cause, "Apply the remedy given with each, then check again.")
    notices.print(f"No faults ({', '.join(f'{kind}: {n}' for kind, n in counts.items())}).")
