"""The outcome of a check."""

import json
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from bounds.claims import Claim, DecayClaim, RadiusClaim
from bounds.exact import floats
from bounds.margins.spread_cover import SpreadCover
from bounds.synthesis.gains import controllable_rank, is_hurwitz
from certify.closed_form_table import closed_form_table
from certify.crosscheck import CrossCheck
from certify.describe import counterexample_dict, describe_signal, method_of
from certify.margin_report import Margins
from certify.output import SIGNATURE, write_folder
from certify.reading.files import PathLike
from certify.system import System, input_hash, loop_of, predictor_of
from certify.text import decimal, json_number, plain
from certify.verdict import Evidence, Status

FORMAT = 1
EXIT_CODES = {Status.STABLE: 1, Status.UNSTABLE: 1, Status.UNDECIDED: 3, Status.INCONSISTENT: 4}


class Requirement(NamedTuple):
    key: str
    value: Fraction
    proved: bool
    detail: str


@dataclass
class Findings:
    """All that the engine found. The first of `evidence.claims` is the headline one."""

    method: str
    evidence: Evidence
    radius: RadiusClaim | None = None
    spread: SpreadCover | None = None
    requirements: list[Requirement] = field(default_factory=list)
    simulation: CrossCheck = field(default_factory=CrossCheck)
    margins: Margins | None = None
    cut_short: bool = False

    @property
    def contradictions(self) -> list[str]:
        evidence, found = self.evidence, list(self.simulation.violations)
        if evidence.status is Status.INCONSISTENT:
            found.insert(0, "there is both a certificate and a counterexample")
        if self.margins:
            found += self.margins._contradictions(evidence.status)
        return found

    @property
    def status(self) -> Status:
        return Status.INCONSISTENT if self.contradictions else self.evidence.status

    @property
    def certified(self) -> list[Claim]:
        """The claims that go into the certificate."""
        if self.status is not Status.STABLE:
            return []
        spreads = self.spread.claims if self.spread else []
        claims: list[Claim | None] = [*self.evidence.claims, self.evidence.closed_form, *spreads, self.radius]
        return [claim for claim in dict.fromkeys(claims) if claim]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A verdict with its evidence. `to_dict()` has every figure, and `write(folder)` writes the report."""

    system: System
    _findings: Findings

    @property
    def status(self) -> str:
        """One of "stable", "unstable", "undecided" and "inconsistent"."""
        return self._findings.status.value

    @property
    def passed(self) -> bool:
        """Whether stability, and every requirement, is proved."""
        return self.status == Status.STABLE and all(need.proved for need in self._findings.requirements)

    @property
    def verdict(self) -> str:
        return "PASS" if self.passed else "FAIL"

    @property
    def exit_code(self) -> int:
        return 0 if self.passed else EXIT_CODES[self._findings.status]

    @property
    def margins(self) -> Margins | None:
        return self._findings.margins

    @property
    def reason(self) -> str:
        """Why, in one sentence."""
        findings, evidence = self._findings, self._findings.evidence
        if findings.status is Status.INCONSISTENT:
            return f"The checks contradict each other, which is a fault in certify: {findings.contradictions[0]}."
        if findings.status is Status.STABLE:
            for need in findings.requirements:
                if not need.proved:
                    wanted = f"{need.key.replace('_', ' ')} of {decimal(need.value)}"
                    return f"The loop is stable, but the required {wanted} is not proved: {need.detail}."
            kind = "closed-form bound" if method_of(evidence.claims[0]) == "closed-form" else "Lyapunov functional"
            return f"A verified {kind} proves the loop exponentially stable under every allowed switching signal."
        hint = f"; {self._sign_hint}" if self._sign_hint else ""
        if found := evidence.counterexample:
            how = "instability proved" if found.proved else "numerical evidence, confirmed by simulation"
            return (
                f"The loop grows at rate {found.growth_rate:.4g} under {describe_signal(found.signal)} ({how}){hint}."
            )
        return f"Undecided, because {evidence.obstacle}{hint}."

    @cached_property
    def _sign_hint(self) -> str | None:
        loop = loop_of(self.system)
        K = loop.law[0].K
        if self.system.controller.K is None or is_hurwitz(loop.centre, K) or not is_hurwitz(loop.centre, -K):
            return None
        sign = -self.system.controller.sign
        return f'Ā + B̄K is not Hurwitz but Ā − B̄K is, so the sign convention is the likely cause: try "sign": {sign}'

    @cached_property
    def _closed_form(self) -> dict[str, Any]:
        evidence = self._findings.evidence
        return closed_form_table(evidence.constants, evidence.closed_form)

    @property
    def _controllable_states(self) -> int:
        return controllable_rank(loop_of(self.system).centre)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data: what `--json` prints."""
        findings, evidence = self._findings, self._findings.evidence
        stable = findings.status is Status.STABLE
        margins = self.margins.to_dict() if self.margins else None
        simulation = findings.simulation
        return {
            "format": FORMAT,
            "name": self.system.name,
            "verdict": self.verdict,
            "status": self.status,
            "reason": self.reason,
            "epsilon": loop_of(self.system).epsilon,
            "controller": _controller_dict(self.system),
            "closed_form": dict(self._closed_form),
            "certificate": _certificate_dict(evidence.claims) if stable else None,
            "radius": float(findings.radius.radius) if findings.radius and stable else None,
            "counterexample": counterexample_dict(evidence.counterexample),
            "worst_rate": evidence.worst_rate,
            "requirements": {
                need.key: {"required": float(need.value), "proved": need.proved and stable}
                for need in findings.requirements
            },
            "simulation": {
                "runs": simulation.count,
                "consistent": not simulation.violations,
                "notes": list(simulation.notes),
            },
            "margins": margins,
            "input_sha256": input_hash(self.system),
            "generator": SIGNATURE,
        }

    def to_markdown(self) -> str:
        """The report, without its figures."""
        from certify.reporting.report import report

        return report(self, written=False)

    def write(self, folder: PathLike) -> Path:
        """Write report.md with its figures, result.json and any certificate. Returns the report's path."""
        return write_folder(folder, self._files())

    def summary(self) -> str:
        """A few lines of plain text."""
        lines = [f"{self.verdict} ({self.status}): {plain(self.system.name)}", self.reason]
        if self._findings.status is Status.STABLE:
            claims, radius = self._findings.evidence.claims, self._findings.radius
            fastest = self._findings.evidence.fastest_rate
            rates = f"decay rate {decimal(claims[0].decay_rate)} with overshoot {decimal(claims[0].overshoot)}"
            lines.append(
                f"Proved: {rates}; fastest rate {decimal(fastest)}"
                + (f"; radius {decimal(radius.radius)}." if radius else ".")
            )
        return "\n  ".join(lines + (self.margins.summary().splitlines() if self.margins else []))

    def _files(self) -> dict[str, str | bytes]:
        from certify.reporting.folder import attachments
        from certify.reporting.report import report

        data = json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"
        return {**attachments(self), "result.json": data, "report.md": report(self, written=True)}

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def __bool__(self) -> bool:
        """So that `assert certify.check(system)` cannot pass by accident."""
        return self.passed

    def __repr__(self) -> str:
        return f"<Result {self.system.name!r}: {self.verdict}, {self.status}>"


def _certificate_dict(claims: list[DecayClaim]) -> dict[str, Any]:
    def pair(claim: DecayClaim) -> dict[str, Any]:
        return {
            "method": method_of(claim),
            "decay_rate": json_number(claim.decay_rate),
            "overshoot": json_number(claim.overshoot),
        }

    pairs = [pair(claim) for claim in sorted(claims, key=lambda claim: claim.decay_rate)]
    return {**pair(claims[0]), "fastest_decay_rate": pairs[-1]["decay_rate"], "trade_off": pairs}


def _controller_dict(system: System) -> dict[str, Any]:
    loop, predictor = loop_of(system), predictor_of(system)
    gains = floats([term.K for term in loop.law])
    shared = (gains == gains[0]).all()
    A, B = (floats(matrix).tolist() if predictor == "average" else None for matrix in loop.centre)
    return {
        "K": gains[0].tolist() if shared else None,
        "A": A,
        "B": B,
        "predictor": predictor,
        "mode_gains": gains.tolist() if predictor == "per_mode" else None,
    }
