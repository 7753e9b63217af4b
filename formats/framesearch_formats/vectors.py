"""A variable with a `size` is a list under its name in `params`. Everywhere else its entries are t[0], t[1], ..."""

from collections.abc import Mapping
from typing import Any

Sizes = Mapping[str, int]


def sizes_in(spec: Mapping[str, Any]) -> dict[str, int]:
    return {table["name"]: table["size"] for table in spec.get("variables") or () if table.get("size")}


def entry_names(name: str, size: int) -> list[str]:
    return [f"{name}[{index}]" for index in range(size)]


def entry_tables(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A variable's table, as one for each of its entries."""
    if not table.get("size"):
        return [dict(table)]
    shared = {field: value for field, value in table.items() if field != "size"}
    lists = {field: shared[field] for field in ("start", "lower", "upper") if isinstance(shared.get(field), list)}
    return [
        shared | {field: values[index] for field, values in lists.items()} | {"name": name}
        for index, name in enumerate(entry_names(table["name"], table["size"]))
    ]


def flattened(params: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in params.items():
        flat |= (
            dict(zip(entry_names(name, len(value)), value, strict=True)) if isinstance(value, list) else {name: value}
        )
    return flat


def nested(flat: Mapping[str, Any], sizes: Sizes) -> dict[str, Any]:
    owners = {entry: name for name, size in sizes.items() for entry in entry_names(name, size)}
    params: dict[str, Any] = {}
    for name, value in flat.items():
        if name in owners:
            params.setdefault(owners[name], []).append(value)
        else:
            params[name] = value
    return params
