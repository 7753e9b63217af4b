"""The optimizer: a state machine that hands out points and takes their values."""

from .analysis.alone import analyze
from .errors import InputError
from .loop import minimize
from .optimizer import Best, Optimizer, Trial
from .scipy_adapter import scipy_method

__all__ = ["Best", "InputError", "Optimizer", "Trial", "analyze", "minimize", "scipy_method"]
