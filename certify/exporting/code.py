"""From a check that passed to the files of code."""

from bounds.runtime.deadline import Deadline
from certify.analysis.check.findings import Findings
from certify.exporting import c_source, python_source
from certify.exporting.law import stepped_law
from certify.exporting.notice import notice


def code_files(findings: Findings, prefix: str, deadline: Deadline) -> dict[str, str]:
    """By name. There are none unless the loop passes."""
    if not findings.passed:
        return {}
    loop = findings.problem.loop
    law, (header, source, module) = stepped_law(loop, deadline), (f"{prefix}.{end}" for end in ("h", "c", "py"))
    return {
        header: c_source.header(notice(header, findings, law), prefix, law, loop.sample_time),
        source: c_source.source(notice(source, findings, law), prefix, law),
        module: python_source.module(notice(module, findings, law), law, loop.sample_time),
    }
