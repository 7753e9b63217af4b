"""All that the server and the command line take from the engine. These names are not promised to other programs."""

from .analysis.designs import evidence_of
from .analysis.document import Analysis, OutlookInWords
from .analysis.draft import blank_analysis
from .analysis.evidence import Evidence
from .analysis.explaining import analysis_of
from .analysis.outlook import outlook_in_words
from .arrays import Vector
from .checking import Checked, Finite, explain, whole
from .data.front import unbeaten
from .designs.optimizer import DesignOptimizer, PastRun, PastRuns
from .errors import InputError, suggest
from .history import History
from .optimizer import Best, Optimizer, Trial
from .problem.conditions import PLAIN, Condition, cases_in
from .problem.formulas import Node, Scope, Undefined
from .problem.objectives import MOST_OBJECTIVES
from .problem.variable import Variable, is_reserved_column
from .problem.vector import MOST_VARIABLES
from .spec import Spec, parse_spec
from .spec.reporting import reported_at
from .spec.results import (
    Result,
    completed_point,
    judge_outputs,
    limits_at,
    read_outputs,
    read_point,
    read_result,
    violation_of,
)
from .spec.revision import carried_over, check_revision
from .spec.spec import STOPPING_FIELDS

__all__ = [
    "MOST_OBJECTIVES",
    "MOST_VARIABLES",
    "PLAIN",
    "STOPPING_FIELDS",
    "Analysis",
    "Best",
    "Checked",
    "Condition",
    "DesignOptimizer",
    "Evidence",
    "Finite",
    "History",
    "InputError",
    "Node",
    "Optimizer",
    "OutlookInWords",
    "PastRun",
    "PastRuns",
    "Result",
    "Scope",
    "Spec",
    "Trial",
    "Undefined",
    "Variable",
    "Vector",
    "analysis_of",
    "blank_analysis",
    "carried_over",
    "cases_in",
    "check_revision",
    "completed_point",
    "evidence_of",
    "explain",
    "is_reserved_column",
    "judge_outputs",
    "limits_at",
    "outlook_in_words",
    "parse_spec",
    "read_outputs",
    "read_point",
    "read_result",
    "reported_at",
    "suggest",
    "unbeaten",
    "violation_of",
    "whole",
]
