"""What a run has seen that its user should know, in sentences."""

from .methods.auto.diagnosis import Diagnosis
from .problem import Problem
from .run import Run

_DOUBTS = {
    "flat": (
        "The results around the best point all have its value, so it may lie on a plateau and be no minimum. "
        "Check that the variables reach the simulator, and that it prints enough digits."
    ),
    "hemmed in": (
        "Hardly any other point has met the constraints, so the best may be no minimum. If two of them hold one "
        'quantity at 0, write that as an equality, such as "h == 0" beside an objective, or leave a gap between them.'
    ),
    "failing": (
        "Hardly any other trial has given a value, so the best point may be no minimum. Find out why they fail, "
        "or narrow the bounds to where the simulator works."
    ),
}


def diagnosis_of(run: Run, problem: Problem) -> Diagnosis:
    """A method need not have one."""
    diagnosis = getattr(run.method, "diagnosis", None)
    return diagnosis(problem) if diagnosis else Diagnosis()


def findings_of(run: Run, problem: Problem, is_exhausted: bool) -> list[str]:
    diagnosis = diagnosis_of(run, problem)
    doubt = run.stalled_by or (diagnosis.doubt and diagnosis.lack)
    # Once every point is tried, the best is the minimum however few gave a value. Ties may still be a slip.
    findings = [_DOUBTS[doubt]] if doubt and (doubt == "flat" or not is_exhausted) else []
    if diagnosis.noise:
        findings.append(
            f"The results look noisy: at nearly the same point they differ by about {diagnosis.noise:.2g}, so the best "
            "value is partly luck. If the simulator is random, set noisy = true."
        )
    return findings
