"""Checks what the user says, for every interface: the spec, its revisions, points and results."""

from .spec import Spec, parse_spec

__all__ = ["Spec", "parse_spec"]
