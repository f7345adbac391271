"""A pool of threads with no futures. The standard one adds a twentieth to a small request's time."""

import threading
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue


class Worker(threading.Thread):
    def __init__(self, name: str) -> None:
        super().__init__(name=name, daemon=True)
        self.inbox: SimpleQueue[Errand | None] = SimpleQueue()

    def run(self) -> None:
        while errand := self.inbox.get():
            errand(self)
            del errand  # or it would keep a parsed body until the next one comes


Errand = Callable[[Worker], None]


class Threads:
    """Only the event loop calls this. Each errand must see to it that its worker is taken back."""

    def __init__(self, name: str, most: int) -> None:
        self._name = name
        self._most = most
        self._all: list[Worker] = []
        self._idle: list[Worker] = []
        self._backlog: deque[Errand] = deque()

    def start(self, errand: Errand) -> None:
        """On the thread that worked last, whose memory is still in the processor's cache."""
        if not self._idle and len(self._all) < self._most:
            worker = Worker(self._name)
            worker.start()
            self._all.append(worker)
            self._idle.append(worker)
        if self._idle:
            self._idle.pop().inbox.put(errand)
        else:
            self._backlog.append(errand)

    def take_back(self, worker: Worker) -> None:
        if self._backlog:
            worker.inbox.put(self._backlog.popleft())
        else:
            self._idle.append(worker)

    def close(self) -> None:
        for worker in self._all:
            worker.inbox.put(None)
        for worker in self._all:
            worker.join()
