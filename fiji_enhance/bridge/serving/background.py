"""Long work on files. It runs in a thread, while the plugin asks how far it is."""

import secrets
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any

from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.status import status_sent_to
from fiji_enhance.stopping import Stopped, stoppable_by

_POLL_SECONDS = 0.15


class BackgroundTask:
    def __init__(self, work: Callable[["BackgroundTask"], Message], if_stopped: str) -> None:
        self.name = secrets.token_hex(8)
        self._done = self._total = 0
        self._if_stopped = if_stopped
        self._held_up_by = ""
        self._unlogged: list[str] = []
        self._stop = threading.Event()
        self._reply = Future[Message]()
        threading.Thread(target=self._run, args=[work], daemon=True).start()

    def poll(self, stop: bool) -> Message:
        """Each reply but the last names the task, under the key "errand"."""
        if stop:
            self._stop.set()
        is_done = wait([self._reply], _POLL_SECONDS).done
        lines = [self._unlogged.pop(0) for _ in range(len(self._unlogged))]
        if is_done:
            return self._reply.result().add_all("log_now", lines)
        status = f"{self._done} of {self._total} images" if self._total else "looking for images"
        status = "; ".join(filter(None, [status, self._held_up_by, "Esc stops"]))
        reply = Message().add("errand", self.name).add("status", status).add_all("log_now", lines)
        return reply.add("progress", self._done / max(self._total, 1))

    def log(self, line: str) -> None:
        """Into ImageJ's Log, with the next reply."""
        self._unlogged.append(line)

    def _run(self, work: Callable[["BackgroundTask"], Message]) -> None:
        try:
            with stoppable_by(self._stop), status_sent_to(self._hear):
                self._reply.set_result(work(self))
        except Stopped:
            said = f"Stopped after {self._done} of {self._total} images. {self._if_stopped}"
            self._reply.set_result(Message().add("stopped", True).add("log", said))
        except Exception as error:
            self._reply.set_exception(error)

    def _hear(self, clause: str) -> None:
        self._held_up_by = clause

    @contextmanager
    def watch(self, total: int) -> Iterator[Callable[[Any], None]]:
        def advance(outcome: Any) -> None:
            self._done += 1

        self._total = total
        yield advance
