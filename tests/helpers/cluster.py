"""A real Dask scheduler and its workers, as processes on loopback."""

import subprocess
import sys

from distributed import Client

from .project import Project, free_port, wait_for

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster(Project):
    """Its processes work in a folder of their own, so they share no files with the project."""

    def __enter__(self):
        self.port = port = free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self.spawn("dask", "scheduler", "--port", port, *LOOPBACK)
        self.client = Client(self.address, timeout=60, set_as_default=False)
        return self

    def __exit__(self, *_):
        self.client.close()
        super().__exit__()

    def add_worker(self, threads=1, *options, through=()):
        """Start a worker, `through` a command such as setpriv if one is given."""
        before = set(self.client.nthreads())
        addresses = LOOPBACK[2:] if "--listen-address" in options else LOOPBACK
        command = ["dask", "worker", self.address, "--nthreads", threads, "--no-nanny"]
        command = [*through, sys.executable, "-m", *map(str, [*command, *addresses, *options])]
        with (self.folder.parent / f"worker-{len(self._started)}.log").open("w") as log:
            worker = subprocess.Popen(
                command, cwd=self.folder, env=self.env, stdout=log, stderr=log, process_group=0
            )
        self._started.append(worker)
        wait_for(lambda: set(self.client.nthreads()) - before)
        return worker

    def executing(self):
        return sum(self.client.run(lambda dask_worker: len(dask_worker.state.executing)).values())
