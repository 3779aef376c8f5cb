"""From a check that passed to the files of code."""

from bounds.runtime.deadline import Deadline
from certify.analysis.check.findings import Findings
from certify.building.problem import Problem
from certify.common.output import CODE_ENDINGS, code_mark
from certify.exporting import c_source, python_source
from certify.exporting.law import stepped_law
from certify.exporting.notice import notice


def code_files(findings: Findings, prefix: str, deadline: Deadline) -> dict[str, str]:
    """By name. There are none unless the loop passes."""
    return source_files(findings.problem, prefix, deadline, findings) if findings.passed else {}


def source_files(problem: Problem, prefix: str, deadline: Deadline, findings: Findings | None = None) -> dict[str, str]:
    """Without `findings`, the opening comment says nothing of a proof."""
    loop = problem.loop
    law, (header, source, module) = (
        stepped_law(loop, deadline, problem.set_point),
        (f"{prefix}{end}" for end in CODE_ENDINGS),
    )

    def comment(name: str) -> list[str]:
        return notice(name, findings, law) if findings else [code_mark(name)]

    return {
        header: c_source.header(comment(header), prefix, law, loop.sample_time),
        source: c_source.source(comment(source), prefix, law),
        module: python_source.module(comment(module), law, loop.sample_time),
    }
