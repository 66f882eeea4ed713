"""A worker's crash, for the tests on a cluster."""

import os

from distributed import WorkerPlugin


class EndOneWorker(WorkerPlugin):
    """Ends the first worker to start its twentieth training task, as a crash would."""

    def __init__(self, marker):
        self.marker, self.started = marker, 0

    def transition(self, key, start, finish, **details):
        self.started += finish == "executing" and str(key).startswith("train")
        if self.started == 20:
            try:
                self.marker.touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)
