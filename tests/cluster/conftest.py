"""A real Slurm of one node on loopback, with its own key, ports and state. Nothing under /etc is read or changed."""

import os
import shlex
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

PACKAGES = {"munged": "munge", "slurmctld": "slurmctld", "slurmd": "slurmd", "sbatch": "slurm-client"}
PATH = f"{os.environ['PATH']}:/usr/sbin"
CONFIGURATION = """\
ClusterName=bednet
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
# With no accounting database, squeue must remember the jobs that have ended.
MinJobAge=3600
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=32000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


class Slurm:
    def __init__(self, folder):
        self.environment = os.environ | {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": f"{folder}/bin:{PATH}"}

    def ask(self, *command):
        return subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=60).stdout

    def jobs(self):
        """Every job so far, oldest first, as the fields that `scontrol` shows."""
        lines = self.ask("scontrol", "--oneliner", "show", "jobs").splitlines()
        jobs = [dict(word.split("=", 1) for word in line.split() if "=" in word) for line in lines]
        return sorted(filter(None, jobs), key=lambda job: int(job["JobId"]))

    def cancel_all(self):
        self.ask("scancel", "--partition=main")
        wait_until(lambda: not self.ask("squeue", "--noheader"))


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.2)
    return met


def install_missing():
    missing = [package for program, package in PACKAGES.items() if not shutil.which(program, path=PATH)]
    if not missing:
        return
    if not shutil.which("apt-get"):
        pytest.fail(f"Install these first: {' '.join(missing)}", pytrace=False)
    quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    subprocess.run(["apt-get", "update", "-qq"], check=True)
    subprocess.run(["apt-get", "install", "-qq", "-y", "--no-install-recommends", *missing], check=True, env=quiet)
    # Debian starts the services of a package that it installs, and would start them again at every boot.
    if (services := [name for name in missing if name != "slurm-client"]) and Path("/run/systemd/system").exists():
        subprocess.run(["systemctl", "disable", "--now", *services], check=True)


def configure(folder):
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        ports = [server.getsockname()[1] for server in (first, second)]
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, ports=ports, folder=folder))
    for name in ("state", "spool", "bin"):
        (folder / name).mkdir()
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    # Snakemake's job step drops SLURM_CONF before it calls srun, which would then look under /etc.
    srun = shlex.quote(shutil.which("srun", path=PATH))
    (folder / "bin/srun").write_text(f'#!/bin/sh\nSLURM_CONF={shlex.quote(f"{folder}/slurm.conf")} exec {srun} "$@"\n')
    (folder / "bin/srun").chmod(0o755)


def stop(daemon):
    daemon.terminate()
    with suppress(subprocess.TimeoutExpired):
        daemon.wait(20)
    daemon.kill()
    daemon.wait()


@pytest.fixture(scope="session")
def slurm():
    if os.geteuid() != 0:
        pytest.fail("Slurm's daemons need root: run `make test-cluster` as root.", pytrace=False)
    # The daemons listen on the address of the host's name, whatever address the configuration gives.
    if socket.gethostbyname(socket.gethostname()) != "127.0.0.1":
        pytest.fail(f"To keep Slurm on loopback, map {socket.gethostname()} to 127.0.0.1 in /etc/hosts.", pytrace=False)
    install_missing()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)  # munged refuses a socket that not everyone can reach
        configure(folder)
        cluster, log = Slurm(folder), stack.enter_context((folder / "log").open("w"))

        def start(*command):
            # In a session of its own, a daemon outlives Ctrl-C for long enough to cancel the jobs.
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "start_new_session": True}
            stack.callback(stop, subprocess.Popen(command, env=cluster.environment, cwd=folder, **options))

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        assert wait_until((folder / "munge.socket").exists), (folder / "log").read_text()
        start("slurmctld", "-D")
        start("slurmd", "-D")
        idle = wait_until(lambda: cluster.ask("sinfo", "--noheader", "--format=%t").strip() == "idle")
        assert idle, (folder / "log").read_text()
        stack.callback(cluster.cancel_all)
        yield cluster
