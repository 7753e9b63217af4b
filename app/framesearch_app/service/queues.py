"""Where the requests for one session wait: on the event loop, holding no thread and no lock of the database's."""

import asyncio
from contextlib import suppress
from weakref import WeakValueDictionary


class SessionQueue:
    def __init__(self) -> None:
        self.turn = asyncio.Lock()  # Held for one step.
        # Held by the first of the asks that wait. Only it looks for work, so one tell does not set off 200 steps.
        self.front = asyncio.Lock()
        self.changed = asyncio.Event()

    async def wait_for_change(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.changed.wait()

    async def reach_front(self, seconds: float) -> bool:
        try:
            async with asyncio.timeout(seconds):
                return await self.front.acquire()
        except TimeoutError:
            return False


class SessionQueues:
    """A queue for each session name, for as long as some request holds it."""

    def __init__(self) -> None:
        self._queues: WeakValueDictionary[str, SessionQueue] = WeakValueDictionary()

    def __getitem__(self, name: str) -> SessionQueue:
        queue = self._queues.get(name)
        if queue is None:
            queue = self._queues[name] = SessionQueue()
        return queue
