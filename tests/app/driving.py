"""Drives a server over plain HTTP, as a user's program would."""

import json
import time
import uuid

import httpx


def sphere(x):
    return sum(value * value for value in x)


def connect(server, **options):
    headers = {"Authorization": f"Bearer {server.token}"} if server.token else {}
    # Loading certificates takes longer than most of these tests.
    return httpx.Client(base_url=server.url, headers=headers, timeout=120, trust_env=False, verify=False, **options)


def strict(response):
    """The answer's JSON, which must be a success, and have no NaN or infinity."""
    assert response.is_success, response.text

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(response.text, parse_constant=refuse)


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return outcome


def metric(http, series):
    lines = http.get("/metrics").text.splitlines()
    return next((float(line.split()[-1]) for line in lines if line.startswith(f"framesearch_{series} ")), 0.0)


class Session:
    def __init__(self, http, name):
        self.http = http
        self.name = name
        self.path = f"/v1/sessions/{name}"

    @classmethod
    def create(cls, http, **spec):
        start = {} if "variables" in spec else {"x0": [1.0, 2.0]}
        spec = {"name": uuid.uuid4().hex, "method": "paper", "seed": 1, **start, **spec}
        assert (created := http.post("/v1/sessions", json=spec)).status_code == 201, created.text
        return cls(http, spec["name"])

    def post(self, route, body=None, **options):
        """With Python's JSON, which has NaN and the infinities."""
        if body is not None:
            options = {"content": json.dumps(body), "headers": {"Content-Type": "application/json"}, **options}
        return self.http.post(f"{self.path}/{route}", **options)

    def read(self):
        return strict(self.http.get(self.path))

    def update(self, **changes):
        return strict(self.http.patch(self.path, json=changes))

    def ask(self, **terms):
        return strict(self.post("ask", terms))["trials"]

    def tell(self, id, **result):
        return strict(self.post("tell", {"results": [{"id": id, **result}]}))

    def heartbeat(self, worker, **more):
        return strict(self.post("heartbeat", {"worker": worker, **more}))

    def add(self, *results):
        return strict(self.post("trials", {"results": results}))

    def exclude(self, id, excluded=True):
        return strict(self.http.patch(f"{self.path}/trials/{id}", json={"excluded": excluded}))

    def enqueue(self, *points):
        return strict(self.post("queue", {"points": [{"params" if isinstance(x, dict) else "x": x} for x in points]}))

    def put_spec(self, **changes):
        return self.http.put(f"{self.path}/spec", json=self.read()["spec"] | changes)

    def revise(self, **changes):
        return strict(self.put_spec(**changes))

    def trials(self, **query):
        return strict(self.http.get(f"{self.path}/trials", params=query))["trials"]

    def export(self):
        return self.http.get(f"{self.path}/trials", headers={"Accept": "text/csv"}).raise_for_status().content

    def post_csv(self, content):
        return self.post("trials", content=content, headers={"Content-Type": "text/csv"})

    def evaluate(self, count, f=sphere):
        """Ask and tell one trial at a time, and return the points."""
        points = []
        for _ in range(count):
            (trial,) = self.ask()
            self.tell(trial["id"], value=f(trial["x"]))
            points.append(trial["x"])
        return points

    def work(self, worker, f=sphere):
        """Evaluate until the session is finished, and return the values that were acknowledged, by id."""
        told, results = {}, []
        while True:
            answer = strict(self.post("tell", {"results": results, "ask": {"worker": worker, "wait": 30}}))
            assert answer["already_told"] == []
            told |= {result["id"]: result["value"] for result in results}
            if answer["status"] == "finished":
                return told
            results = [{"id": trial["id"], "value": f(trial["x"])} for trial in answer["trials"]]
