"""A worker of the fault benchmark: the real worker loop, over a network that drops and repeats requests."""

import json
import logging
import random
import sys
import time
from pathlib import Path

import httpx

from framesearch_client import Client

LEASE_SECONDS = 3
FAULTS = {"requests dropped": 2, "answers dropped": 2, "requests repeated": 2, "requests repeated late": 2, None: 92}


class Ledger:
    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)  # One write a line, so that kill -9 loses none.

    def note(self, event: str, **details: object) -> None:
        self._file.write(json.dumps({"event": event, **details}).encode() + b"\n")


def read_ledgers(folder: Path) -> list[dict]:
    return [json.loads(line) for path in folder.glob("*.ledger") for line in path.read_text().split("\n")[:-1]]


class BadNetwork(httpx.HTTPTransport):
    def __init__(self, ledger: Ledger, chance: random.Random) -> None:
        super().__init__(verify=False)
        self._ledger = ledger
        self._chance = chance
        self._echoes: list[httpx.Request] = []

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        (fault,) = self._chance.choices(list(FAULTS), list(FAULTS.values()))
        if fault:
            self._ledger.note(fault)
        if fault == "requests dropped":
            raise httpx.ConnectError("dropped")
        response = self._deliver(request)
        echoes, self._echoes = self._echoes, [request] if fault == "requests repeated late" else []
        for echo in echoes:  # An old request arrives again, after a newer one.
            self._deliver(echo)
        if fault == "answers dropped":
            raise httpx.ReadError("dropped")
        return self._deliver(request) if fault == "requests repeated" else response

    def _deliver(self, request: httpx.Request) -> httpx.Response:
        """Every 200 to a result is a promise, also one that the worker never sees."""
        response = super().handle_request(request)
        response.read()
        if request.method == "POST" and request.url.path.endswith(("/tell", "/trials")) and response.status_code == 200:
            for result in json.loads(request.content)["results"]:
                already_told = result.get("id") in response.json().get("already_told", ())
                value = result["outputs"]["y"] if "outputs" in result else result["value"]
                self._ledger.note("acknowledgements", value=value, already_told=already_told)
        return response


def main(url: str, session: str, ledger_path: str, seed: str) -> None:
    ledger, chance = Ledger(Path(ledger_path)), random.Random(seed)
    logging.disable(logging.WARNING)

    def simulate(x: list[float]) -> float:
        time.sleep(chance.uniform(0, 0.05))
        value = sum(abs(coordinate - 1) for coordinate in x) + 1e-3 * chance.random()
        ledger.note("evaluations", x=x, value=value)
        return value

    def simulate_a_case(x: list[float], shift: float, bias: float, case: str, fidelity: str) -> dict[str, float]:
        time.sleep(chance.uniform(0, 0.05))
        value = sum(abs(coordinate - 1 - shift) for coordinate in x) + bias * x[0] + 1e-3 * chance.random()
        ledger.note("evaluations", x=[*x, case, fidelity], value=value)
        return {"y": value}

    with Client(url, transport=BadNetwork(ledger, random.Random(f"{seed} network")), retry_for=600) as client:
        joined = client.session(session)
        joined.run(simulate_a_case if joined.state().conditions else simulate, lease=LEASE_SECONDS)


if __name__ == "__main__":
    main(*sys.argv[1:])
