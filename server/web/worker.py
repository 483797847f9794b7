"""Blocking calls, kept off the event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, Self, TypeVar

T = TypeVar("T")


class Worker:
    """A thread for one request or connection.

    In a shared pool, calls that wait for a silent board would hold up everyone else's,
    and the node's exit too.
    """

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()

    def __enter__(self) -> Self:
        threading.Thread(target=self._work, name="web worker", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)

    async def run(self, function: Callable[..., T], *args: Any) -> T:
        future: Future[T] = Future()
        self._jobs.put((future, lambda: function(*args)))
        return await asyncio.wrap_future(future)

    def _work(self) -> None:
        for future, job in iter(self._jobs.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)


async def in_thread(function: Callable[..., T], *args: Any) -> T:
    with Worker() as worker:
        return await worker.run(function, *args)
