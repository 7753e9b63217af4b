"""What the server counts, for Prometheus. No label holds users' text, so the number of series is fixed."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60, 300)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.requests = self._counter("requests", "HTTP requests answered.", "operation", "status")
        self.trials = self._counter("trials", "New trials given out.")
        self.results = self._counter("results", "Results stored, by their status.", "status")
        self.lapses = self._counter("leases_expired", "Leases that ran out.")
        self.loads = self._counter("optimizer_loads", "Optimizers loaded from a snapshot.")
        self.rebuilds = self._counter("optimizer_rebuilds", "Optimizers rebuilt from their trials.")
        self.request_seconds = self._histogram("request_seconds", "Time to answer, waits included.", "operation")
        self.step_seconds = self._histogram("step_seconds", "Time for one ask, tell, import or update.")
        self.waiting = self._gauge("waiting_asks", "Asks that wait for a trial.")
        self.cached = self._gauge("cached_optimizers", "Optimizers held in memory.")
        self.database_up = self._gauge("database_up", "1 if the last check of the database passed.")
        self.sessions = self._gauge("sessions", "Sessions in the database.", "status")
        self.pending = self._gauge("pending_trials", "Open trials of running sessions.")

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"framesearch_{name}", text, labels, registry=self.registry)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"framesearch_{name}", text, labels, registry=self.registry)

    def _histogram(self, name: str, text: str, *labels: str) -> Histogram:
        return Histogram(f"framesearch_{name}", text, labels, registry=self.registry, buckets=_SECONDS)
