"""The HTTP client of a framesearch server, its worker loop, and external programs as black boxes."""

from .client import Client
from .errors import BlackBoxError, ClientError, EvaluationError, RequestError, UnreachableError
from .programs.command import Command
from .records import Best, Receipt, Rehearsal, SessionState, Tally, Trial, TrialRecord
from .session import Session
from .sharing import Shared

__all__ = [
    "Best",
    "BlackBoxError",
    "Client",
    "ClientError",
    "Command",
    "EvaluationError",
    "Receipt",
    "Rehearsal",
    "RequestError",
    "Session",
    "SessionState",
    "Shared",
    "Tally",
    "Trial",
    "TrialRecord",
    "UnreachableError",
]
