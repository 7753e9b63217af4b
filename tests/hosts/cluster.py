"""A real Slurm of one node, which lives in a temporary folder and listens only on loopback."""

import contextlib
import getpass
import os
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.client.support import require, wait_for

# Jobs in the partition `urgent` preempt those in `main`.
_CONFIGURATION = """
ClusterName=one
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8
PartitionName=main Nodes=ALL Default=YES PriorityTier=1
PartitionName=urgent Nodes=ALL PriorityTier=2 PreemptMode=OFF
"""


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.configuration = folder / "slurm.conf"
        self._env = os.environ | {"SLURM_CONF": str(self.configuration)}

    def run(self, *arguments):
        return subprocess.run(arguments, env=self._env, stdout=subprocess.PIPE, text=True, check=True).stdout

    def jobs(self):
        """The numbers of those that have not ended."""
        return self.run("squeue", "--noheader", "--format=%A").split()

    def state(self, job):
        listing = self.run("squeue", "--noheader", "--states=all", "--format=%A %T")
        return dict(map(str.split, listing.splitlines()))[job]

    def clear(self):
        self.run("scancel", f"--user={getpass.getuser()}")
        wait_for(lambda: not self.jobs())

    @contextlib.contextmanager
    def running(self):
        folder = self.folder
        (folder / "state").mkdir()
        (folder / "spool").mkdir()
        with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
            ports = [first.getsockname()[1], second.getsockname()[1]]
        self.configuration.write_text(_CONFIGURATION.format(folder=folder, ports=ports, user=getpass.getuser()))
        self.run("mungekey", "--create", f"--keyfile={folder}/munge.key")
        files = {"key-file": "key", "socket": "sock", "pid-file": "pid", "seed-file": "seed"}
        options = [f"--{option}={folder}/munge.{ending}" for option, ending in files.items()]
        with self._daemon("munged", "--foreground", "--force", *options):
            wait_for((folder / "munge.sock").exists)
            with self._daemon("slurmctld", "-D"), self._daemon("slurmd", "-D", "-N", "localhost"):
                wait_for(lambda: self.run("sinfo", "--noheader", "--format=%T").strip() == "idle")
                try:
                    yield self
                finally:
                    self.clear()

    @contextlib.contextmanager
    def _daemon(self, *arguments):
        options = {"env": self._env, "cwd": self.folder, "start_new_session": True}  # After Ctrl-C, jobs go first.
        with (
            (self.folder / f"{arguments[0]}.log").open("w") as log,
            subprocess.Popen(arguments, stdout=log, stderr=log, **options) as process,
        ):
            try:
                yield
            finally:
                process.terminate()


@pytest.fixture(scope="module")
def cluster():
    require("munged", "slurmctld", "slurmd", "sbatch")
    # Not pytest's folder, whose path may be too long for a socket.
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder, Cluster(Path(folder)).running() as running:
        yield running
