"""Deciding an admissible target: smaller problems first, then a search in each."""

from dataclasses import replace

from ._clock import Clock
from ._finding import Finding
from ._problem import Problem
from ._search import Search, independence
from ._structure import Copies, independent_blocks, joined


def decide(problem: Problem, method: str, clock: Clock, brief: bool = False) -> Finding:
    """Solve independent blocks apart, and one of each set of copies."""
    if method in ("gaussian", "smooth"):
        return Search(problem, clock).run(method)
    if problem.size == 1:
        return Finding(independence(problem))
    if len(blocks := independent_blocks(problem)) > 1:
        findings = []
        for block in blocks:
            findings.append(finding := decide(problem.restricted(block), method, clock, brief))
            if finding.proof:
                return Finding(independence(problem), finding.proof.among(block))
        worst = max(findings, key=lambda finding: bool(finding.doubt))
        return replace(worst, law=joined(problem, blocks, [finding.law for finding in findings]))
    if copies := Copies.of(problem):
        part = problem.restricted(copies.originals)
        search = Search(part, clock, brief, copied=True)
        finding = search.run(method) if part.size > 1 else Finding(independence(part))
        proof = finding.proof and finding.proof.among(copies.originals)
        return replace(finding, law=copies.lifted(problem, finding.law), proof=proof)
    return Search(problem, clock, brief).run(method)
