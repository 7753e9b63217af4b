import importlib
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import TypeAdapter

from framesearch_app.api import answers, file_routes, sheet_routes, token_routes
from framesearch_app.api.problems import Problem
from tests.app.driving import Session, metric, sphere, strict

OPERATIONS = {
    "create_session": "post /v1/sessions",
    "list_sessions": "get /v1/sessions",
    "get_session": "get /v1/sessions/{name}",
    "get_outlook": "get /v1/sessions/{name}/outlook",
    "get_analysis": "get /v1/sessions/{name}/analysis",
    "update_session": "patch /v1/sessions/{name}",
    "delete_session": "delete /v1/sessions/{name}",
    "get_sheet": "get /v1/sessions/{name}/sheet",
    "tell_sheet": "post /v1/sessions/{name}/sheet",
    "ask": "post /v1/sessions/{name}/ask",
    "tell": "post /v1/sessions/{name}/tell",
    "heartbeat": "post /v1/sessions/{name}/heartbeat",
    "list_trials": "get /v1/sessions/{name}/trials",
    "get_front": "get /v1/sessions/{name}/front",
    "add_trials": "post /v1/sessions/{name}/trials",
    "update_trial": "patch /v1/sessions/{name}/trials/{id}",
    "enqueue_points": "post /v1/sessions/{name}/queue",
    "get_queue": "get /v1/sessions/{name}/queue",
    "withdraw_point": "delete /v1/sessions/{name}/queue/{id}",
    "update_setup": "patch /v1/sessions/{name}/setups/{digest}",
    "revise_spec": "put /v1/sessions/{name}/spec",
    "get_blackbox": "get /v1/sessions/{name}/blackbox",
    "put_blackbox": "put /v1/sessions/{name}/blackbox",
    "get_blackbox_file": "get /v1/sessions/{name}/blackbox/files/{sha256}",
    "put_blackbox_file": "put /v1/sessions/{name}/blackbox/files/{sha256}",
    "list_files": "get /v1/sessions/{name}/trials/{id}/files",
    "get_file": "get /v1/sessions/{name}/trials/{id}/files/{path}",
    "put_file": "put /v1/sessions/{name}/trials/{id}/files/{path}",
    "create_token": "post /v1/tokens",
    "list_tokens": "get /v1/tokens",
    "revoke_token": "delete /v1/tokens/{name}",
    "get_access": "get /v1/access",
    "check_health": "get /healthz",
    "get_metrics": "get /metrics",
}


@pytest.fixture(scope="module")
def document(http):
    return strict(http.get("/openapi.json"))


def test_operation_names_are_stable(document):
    paths = document["paths"]

    assert {paths[path][verb]["operationId"]: f"{verb} {path}" for path in paths for verb in paths[path]} == OPERATIONS


def test_every_example_of_a_request_is_accepted(document, serving):
    http = serving()

    def examples(operation):
        verb, path = OPERATIONS[operation].split()
        named = document["paths"][path][verb]["requestBody"]["content"]["application/json"]["examples"]
        return [(verb, path.format(name="wing", id=6), example["value"]) for example in named.values()]

    for operation in (
        "create_session",
        "ask",
        "heartbeat",
        "add_trials",
        "enqueue_points",
        "revise_spec",
        "update_session",
        "put_blackbox",
        "create_token",
    ):
        for verb, path, body in examples(operation):
            strict(http.request(verb, path, json=body))
    for _, _, body in examples("tell"):
        (result,) = body["results"]
        spec = {"norm": "l1", "constraints": 1} if "residuals" in result else {}
        session = Session.create(http, **({"objective": "mass"} if "outputs" in result else spec))
        result["id"] = session.ask()[0]["id"]
        assert strict(session.post("tell", body))["evaluations"] == 1


def test_every_example_of_an_answer_has_the_answers_fields(document):
    schemas = document["components"]["schemas"]
    examples = {name: schema["examples"][0] for name, schema in schemas.items() if "examples" in schema}

    assert {"Session", "AskAnswer", "TellAnswer", "TrialPage", "Problem"} <= set(examples)
    for name, example in examples.items():
        model = {**vars(answers), **vars(sheet_routes), **vars(file_routes), **vars(token_routes), "Problem": Problem}[
            name
        ]
        TypeAdapter(model).validate_python(example, extra="forbid")


@pytest.mark.slow
def test_a_generated_client_completes_a_run(http, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_bytes(http.get("/openapi.json").content)
    (tmp_path / "config.yml").write_text("post_hooks: []")
    generate = "generate --path openapi.json --config config.yml --meta none --output-path generated --fail-on-warning"
    subprocess.run([sys.executable, "-m", "openapi_python_client", *generate.split()], cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    client = importlib.import_module("generated").Client(str(http.base_url))
    models = importlib.import_module("generated.models")

    def call(operation, *arguments, **keywords):
        return importlib.import_module(f"generated.api.{operation}").sync(*arguments, client=client, **keywords)

    session = call("sessions.create_session", body=models.Spec(x0=[1.0, 2.0], max_evals=30, tolerance=0))
    while trials := call("work.ask", session.name, body=models.AskRequest(count=2, worker="generated")).trials:
        results = [models.TrialResult(id=trial.id, value=sphere(trial.x)) for trial in trials]
        call("work.tell", session.name, body=models.TellRequest(results=results))

    session = call("sessions.get_session", session.name)
    assert (session.stop_reason, len(call("trials.list_trials", session.name).trials)) == ("budget", 30)
    assert session.best.value < 0.01
    assert call("sessions.get_session", "absent").status == 404


@pytest.mark.slow
def test_schemathesis_finds_no_500_and_no_answer_that_is_not_documented(serving, tmp_path):
    http = serving(max_wait=0, max_ask_count=5)
    Session.create(http, name="wing", constraints=1).ask(count=5)
    (tmp_path / "schemathesis.toml").write_text("""
        # Made-up names would nearly all stop at the 404.
        parameters = { "path.name" = "wing" }
        # A spec's many fields are gone through one by one for create_session, which reads them in the same way.
        operations = [{ include-operation-id = "revise_spec", phases.coverage.enabled = false }]
    """)
    options = [
        "--checks=not_a_server_error,content_type_conformance,response_schema_conformance",
        "--exclude-operation-id=delete_session",
        "--phases=coverage,fuzzing",
        "--max-examples=6",
        "--generation-deterministic",
        "--request-timeout=120",
    ]
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{http.base_url}/openapi.json", *options]

    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert run.returncode == 0, run.stdout[-5000:] + run.stderr
    assert metric(http, 'requests_total{operation="create_session",status="422"}') > 20
