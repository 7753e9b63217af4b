"""The threads on which the engine runs."""

from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import ThreadpoolController


def engine_threads(count: int, name: str) -> ThreadPoolExecutor:
    # The matrices are small, and BLAS threads that wait for a core held by a simulator make them many times slower.
    # An environment variable would do the same, but the simulators would inherit it.
    libraries = ThreadpoolController().select(user_api="blas")
    return ThreadPoolExecutor(count, f"framesearch-{name}", lambda: libraries.limit(limits=1))
