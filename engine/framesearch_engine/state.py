"""Plain data to strict JSON and back, to the last bit. Only classes marked `saved` are ever built."""

import base64
import dataclasses
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

_Class = TypeVar("_Class", bound=type)
_CLASSES: dict[str, type] = {}
_TAGS: dict[type, str] = {}
_DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}


def saved(tag: str) -> Callable[[_Class], _Class]:
    """Let a dataclass be part of a saved state. The tag and the field names are then part of the format."""

    def register(cls: _Class) -> _Class:
        _CLASSES[tag], _TAGS[cls] = cls, tag
        return cls

    return register


def encode(item: Any) -> Any:
    match item:
        case np.generic():
            return encode(item.item())
        case float() if not math.isfinite(item):
            return {"is": "float", "of": repr(item)}
        case None | bool() | int() | float() | str():
            return item
        case list():
            return [encode(entry) for entry in item]
        case tuple():
            return {"is": "tuple", "of": encode(list(item))}
        case dict():
            return {"is": "dict", "of": [[encode(key), encode(value)] for key, value in item.items()]}
        case np.ndarray():
            # BLAS rounds differently for rows and columns, so the layout is kept too.
            by_columns = item.flags.f_contiguous and not item.flags.c_contiguous
            data = item.astype(_DTYPES[item.dtype.kind]).tobytes("F" if by_columns else "C")
            return {"is": "array", "of": [item.dtype.kind, [*item.shape], by_columns, base64.b64encode(data).decode()]}
        case np.random.Generator():
            bits = item.bit_generator.state
            words = [bits["state"]["state"], bits["state"]["inc"], bits["has_uint32"], bits["uinteger"]]
            return {"is": "PCG64", "of": [str(word) for word in words]}  # Many JSON readers round 128-bit integers.
    fields = {field.name: encode(getattr(item, field.name)) for field in dataclasses.fields(item)}
    return {"is": _TAGS[type(item)], "of": fields}


def decode(item: Any, as_mapping: Callable[[str], bool] = lambda tag: False) -> Any:
    """`as_mapping` picks the tags whose classes are gone, and which give just their fields."""
    if isinstance(item, list):
        return [decode(entry, as_mapping) for entry in item]
    if not isinstance(item, dict):
        return item
    content = item["of"]
    match item["is"]:
        case "float":
            return float(content)
        case "tuple":
            return tuple(decode(content, as_mapping))
        case "dict":
            return dict(decode(content, as_mapping))
        case "array":
            kind, shape, by_columns, data = content
            flat = np.frombuffer(base64.b64decode(data), _DTYPES[kind]).copy()
            return flat.reshape(shape, order="F" if by_columns else "C")
        case "PCG64":
            state, increment, has_half, half = map(int, content)
            bits = np.random.PCG64(0)
            bits.state = {
                "bit_generator": "PCG64",
                "state": {"state": state, "inc": increment},
                "has_uint32": has_half,
                "uinteger": half,
            }
            return np.random.Generator(bits)
    fields = {name: decode(value, as_mapping) for name, value in content.items()}
    return fields if as_mapping(item["is"]) else _CLASSES[item["is"]](**fields)
