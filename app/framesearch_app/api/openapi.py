"""The parts of the OpenAPI document that FastAPI cannot derive: examples, and bodies that may be JSON or text."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from framesearch_app.api.problems import MEDIA_TYPE, Problem
from framesearch_app.api.requests import AddRequest, AskRequest, EnqueueRequest, HeartbeatRequest, TellRequest
from framesearch_formats.sharing import BYTES

DESCRIPTION = """\
An ask/tell optimizer for slow simulations with no gradient.

Create a **session** from a spec. Then **ask** for a point, evaluate it, and **tell** the result, until the status is
`finished`. Every call is safe to retry, provided that an ask names its `worker`. Errors are RFC 9457 problem documents.
"""

TAGS = [
    {"name": "sessions", "description": "A session is one run of the optimizer on one problem."},
    {"name": "work", "description": "What a worker calls."},
    {"name": "trials", "description": "The history, out and in."},
    {"name": "files", "description": "The black box that a session shares, and the files of its trials."},
    {"name": "tokens", "description": "Who may do what."},
    {"name": "operations", "description": "For whoever runs the server."},
]

_REFERENCE = "#/components/schemas/{model}"
_BODIES: list[type[BaseModel]] = [AskRequest, TellRequest, HeartbeatRequest, AddRequest, EnqueueRequest, Problem]

_TRIAL = {"id": 7, "x": [31.5, 12], "params": {"span": 31.5, "ribs": 12}, "derived": {}}
_BEST = {"id": 6, "x": [30.0, 12], "params": {"span": 30.0, "ribs": 12}, "value": 1.25, "feasible": True}
_SPEC = {
    "name": "wing",
    "max_evals": 300,
    "variables": [
        {"name": "span", "start": 30.0, "lower": 20.0},
        {"name": "ribs", "type": "int", "lower": 4, "upper": 20},
    ],
}
_TIME = "2026-01-05T09:30:00Z"
_SESSION = {
    **{"id": 1, "name": "wing", "status": "running", "stop_reason": None},
    **{"evaluations": 6, "pending": 1, "failed": 0, "added": 0},
    **{"excluded": 0, "unfit": 0, "queued": 0, "revision": 0, "fault": None},
    **{"best": _BEST, "spec": _SPEC, "created_at": _TIME, "updated_at": _TIME},
}
_LISTED_TRIAL = {
    **_TRIAL,
    **{"status": "done", "value": 1.5, "residuals": None, "constraints": None, "feasible": True, "failed": None},
    **{"outputs": None, "excluded": False, "unfit": None, "worker": "node-3", "asked_at": _TIME, "told_at": _TIME},
}
_BLACKBOX = {"table": {"command": ["solver", "{span}", "{ribs}"]}, "files": [], "folders": [], "texts": []}
_LISTED_FILE = {"path": "job.frd", "size": 52_114, "sha256": "5e" * 32}
_TOKEN = {"name": "cluster", "role": "worker", "session": "wing"}
_ANSWER_EXAMPLES = {
    "Session": _SESSION,
    "SessionAfterImport": _SESSION | {"added": 2, "imported": 2, "skipped": 0, "kept_unfit": [], "import_notes": []},
    "SessionAfterEnqueue": _SESSION | {"queued": 2, "enqueued": 2, "skipped": 0, "import_notes": []},
    "SessionAfterSheet": _SESSION
    | {"told": [6], "still_open": [7], "replaced": [], "repeated": 0, "imported": 0, "import_notes": []},
    "Sheet": {"columns": ["id", "span", "ribs", "value"], "results": 1, "rows": [[7, 31.5, 12, None]]},
    "SessionPage": {"sessions": [_SESSION], "next": None},
    "TrialPage": {"trials": [_LISTED_TRIAL], "next": None},
    "FrontTrials": {"trials": [_LISTED_TRIAL | {"values": [1.5, 96.0]}]},
    "AskAnswer": {"status": "running", "revision": 0, "trials": [_TRIAL]},
    "TellAnswer": {
        **{"status": "running", "stop_reason": None, "evaluations": 6, "revision": 0},
        **{"best": _BEST, "failed": [], "already_told": [], "added": [], "unfit": [], "trials": [_TRIAL]},
    },
    "Queue": {"points": [{"id": 1, "x": _TRIAL["x"], "params": _TRIAL["params"]}]},
    "HeartbeatAnswer": {"status": "running", "held": [7]},
    "SharedBlackBox": _BLACKBOX | {"digest": "9c1185a5c5e9fc54612808977ee8f548b2258d31"},
    "TrialFiles": {"files": [_LISTED_FILE], "wanted": True, "room": 2_000_000_000},
    "ListedFile": _LISTED_FILE,
    "NewToken": _TOKEN | {"token": "fs_" + "0" * 48},
    "TokenList": {"tokens": [_TOKEN | {"created_at": _TIME}]},
    "Access": _TOKEN,
    "Health": {"status": "ok"},
    "Problem": {
        **{"type": "about:blank", "title": "Unprocessable Entity", "status": 422, "field": "max_eval"},
        "detail": "max_eval: unknown field; did you mean 'max_evals'?",
    },
}


def _schema(model: str) -> dict[str, Any]:
    return {"schema": {"$ref": _REFERENCE.format(model=model)}}


def _examples(**examples: object) -> dict[str, Any]:
    return {name: {"summary": name.replace("_", " "), "value": value} for name, value in examples.items()}


def _body(model: type[BaseModel], required: bool = True, **examples: object) -> dict[str, Any]:
    content = {"application/json": _schema(model.__name__) | {"examples": _examples(**examples)}}
    return {"requestBody": {"required": required, "content": content}}


def _also_answers(media_type: str, example: str) -> dict[str, Any]:
    return {"responses": {"200": {"content": {media_type: {"schema": {"type": "string"}, "example": example}}}}}


def _problem(description: str) -> dict[str, Any]:
    return {"description": description, "content": {MEDIA_TYPE: _schema("Problem")}}


PROBLEMS: dict[int | str, dict[str, Any]] = {
    400: _problem("The body cannot be read."),
    401: _problem("The token is wrong or missing."),
    403: _problem("The token's role does not allow it, or the request comes from another site's page."),
    404: _problem("There is no such session, trial, file or token."),
    409: _problem("The session as it stands does not allow it."),
    413: _problem("The body is too large."),
    422: _problem("A field is wrong."),
    503: _problem("The database cannot be used just now. Send the request again."),
}

_NAME = {
    **{"name": "name", "in": "path", "required": True, "description": "The session's name."},
    "schema": {"type": "string", "examples": ["wing"]},
}
_PLAIN_ASK = """Get points to evaluate: the worker's own open trials, then those whose lease ran out, then new ones.

The fields may also be given in the query. With `Accept: text/plain`, each line of the answer is an id and its values.
"""
_PLAIN_TELL = """Record results, and optionally ask for more trials. Once the answer is 200, the results are on disk.

The body may also be `text/plain`, with lines such as `7 1.25`, `7 mass=2.5 lift=31` or `7 failed why`.
Then `?ask=1&worker=NAME` asks.
"""
_CSV_IMPORT = """Add earlier results. They can become the best, and cost none of the budget.

The body may also be `text/csv`, as exported, or with just a column for each variable and one named `value`.
"""
_CSV_QUEUE = """Have points evaluated before any others, as ordinary trials.

The body may also be `text/csv`, with a column for some of the variables.
"""

SPECS = _examples(
    named_variables=_SPEC,
    named_outputs=_SPEC | {"name": "light-wing", "objective": "mass", "constraints": ["lift >= 30"]},
    a_start_alone={"name": "rosenbrock", "x0": [-1.2, 1.0]},
    a_fit={"name": "fit", "x0": [1.0, 0.5], "lower": [0.0, 0.0], "norm": "l1", "max_evals": 200},
)
CREATED: dict[int | str, dict[str, Any]] = {
    200: {"description": "It exists, with the same problem.", "content": {"application/json": _schema("Session")}},
    409: _problem("The name is taken by another problem."),
}
UPDATES = _examples(more_budget={"max_evals": 600}, least_gain={"min_gain": 0.05}, stop={"stopped": True})
REVISIONS = _examples(another_method=_SPEC | {"method": "paper"})
TRIAL_CHANGES = _examples(exclude={"excluded": True}, include={"excluded": False})
ASK = (
    _body(AskRequest, required=False, one_trial={"worker": "node-3"}, a_batch={"count": 4, "lease": 600})
    | _also_answers("text/plain", "7 31.5 12\n")
    | {"description": _PLAIN_ASK, "parameters": [_NAME]}
)
TELL = (
    _body(
        TellRequest,
        a_value_and_the_next_ask={"results": [{"id": 6, "value": 1.25}], "ask": {"worker": "node-3"}},
        residuals_and_constraints={"results": [{"id": 6, "residuals": [0.5, -0.75], "constraints": [-2.0]}]},
        named_outputs={"results": [{"id": 6, "outputs": {"mass": 2.5, "lift": 31.0, "stress": [80.5, 96.0]}}]},
        a_failure={"results": [{"id": 6, "failed": "the mesh did not converge"}]},
    )
    | _also_answers("text/plain", "7 31.5 12\n")
    | {"description": _PLAIN_TELL, "parameters": [_NAME]}
)
HEARTBEAT = _body(HeartbeatRequest, renew={"worker": "node-3"}, hand_back={"worker": "node-3", "release": [7]})
LIST_TRIALS = _also_answers("text/csv", "id,status,span,ribs,value,feasible,failed,worker,asked_at,told_at\n")
_FILE = {"schema": {"type": "string", "format": "binary"}}
_SHEET = "id,span,ribs,value\n7,31.5,12,1.25\n"
SHEET = _also_answers("text/csv", _SHEET)
TELL_SHEET = {"requestBody": {"required": True, "content": {BYTES: _FILE | {"example": _SHEET}}}}
BLACKBOXES, TOKENS = _examples(a_program_on_the_path=_BLACKBOX), _examples(for_one_session=_TOKEN)
UPLOAD = {"requestBody": {"required": True, "content": {BYTES: _FILE | {"example": "the file's bytes"}}}}
DOWNLOAD = {"responses": {"200": {"content": {BYTES: _FILE}}}}
ADD = _body(
    AddRequest,
    by_order_and_by_name={
        "results": [{"x": [28.0, 10], "value": 1.75}, {"params": {"span": 26.0, "ribs": 8}, "value": 2.5}]
    },
) | {"description": _CSV_IMPORT}
ENQUEUE = _body(EnqueueRequest, by_order_and_by_name={"points": [{"x": [31.0, 10]}, {"params": {"span": 35.0}}]}) | {
    "description": _CSV_QUEUE
}


def complete_document(app: FastAPI) -> None:
    """Add the request bodies, the examples and the token to the document, when it is first asked for."""
    derive = app.openapi

    def document() -> dict[str, Any]:
        if app.openapi_schema is not None:
            return app.openapi_schema
        derived = derive()
        _, bodies = models_json_schema([(model, "validation") for model in _BODIES], ref_template=_REFERENCE)
        schemas = derived["components"]["schemas"]
        schemas.update(bodies["$defs"])
        for name, example in _ANSWER_EXAMPLES.items():
            schemas[name]["examples"] = [example]
        derived["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        derived["security"] = [{"token": []}, {}]  # A loopback server may have none.
        return derived

    app.openapi = document  # type: ignore[method-assign]
