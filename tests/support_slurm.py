"""A real SLURM of two one-CPU nodes, all on this machine's loopback interface."""

import getpass
import os
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import support_runs

NODES = ("n1", "n2")
# One name with everything that bash, sbatch or an option parser might act on.
AWKWARD = "-a b'c\"d $HOME $(touch ran) `touch ran` %j \\n;#&*é\r\n#PBS -N x\n#SBATCH -J y"

DIMER = support_runs.DIMER + "seed = 1\n"


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.2)


class Slurm:
    """The commands of one cluster, and of no other that this machine may belong to."""

    def __init__(self, configuration):
        foreign = ("SLURM_", "SBATCH_", "SRUN_", "SQUEUE_", "SCANCEL_")
        self.env = {k: v for k, v in os.environ.items() if not k.startswith(foreign)}
        self.env["SLURM_CONF"] = str(configuration)
        # Traffic between the ranks stays on loopback too.
        self.env |= {"FI_TCP_IFACE": "lo", "UCX_NET_DEVICES": "lo"}
        self.env |= {"OMPI_MCA_btl_tcp_if_include": "lo"}

    def call(self, *command, **options):
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def submit(self, script, folder, *arguments):
        """Queue the text of a job script from `folder`, and return the job's number."""
        command = ["sbatch", "--parsable", "/dev/stdin", *arguments]
        return self.call(*command, input=script, cwd=folder).strip()

    def field(self, job, name):
        """A field of squeue's --Format, one value for each task of the job."""
        command = ["squeue", "--noheader", "--array", "--states=all", f"--jobs={job}"]
        return self.call(*command, f"--Format={name}:").splitlines()

    def finish(self, job):
        """Wait for the job to leave the queue, and return the last state of each task."""
        wait_until(lambda: not self.call("squeue", "--noheader", f"--jobs={job}"), f"job {job}")
        return self.field(job, "State")

    def cancel_all(self):
        self.call("scancel", "--partition=test")
        wait_until(lambda: not self.call("squeue", "--noheader"), "an empty queue")


def _free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket()) for _ in range(count)]
        for each in sockets:
            each.bind(("127.0.0.1", 0))
        return [each.getsockname()[1] for each in sockets]


def _configuration(home):
    controller, *ports = _free_ports(1 + len(NODES))
    user = getpass.getuser()
    settings = {
        "ClusterName": "pyctint",
        "SlurmctldHost": f"{socket.gethostname().partition('.')[0]}(127.0.0.1)",
        "SlurmctldPort": controller,
        "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
        "SlurmUser": user,
        "SlurmdUser": user,
        # A requeued job is held back until its old credential has expired.
        "AuthInfo": f"socket={home}/munge.socket,cred_expire=5",
        "StateSaveLocation": home,
        "SlurmctldPidFile": home / "controller.pid",
        "SlurmdPidFile": home / "%n.pid",
        "SlurmdSpoolDir": home / "%n",
        "TmpFS": home / "%n",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0,bf_interval=1",
        "MinJobAge": 3600,
        "MailProg": "/bin/true",
    }
    lines = [f"{key}={value}" for key, value in settings.items()]
    for node, port in zip(NODES, ports, strict=True):
        (home / node).mkdir()
        lines.append(f"NodeName={node} NodeAddr=127.0.0.1 Port={port} CPUs=1")
    return "\n".join([*lines, "PartitionName=test Nodes=ALL Default=YES", ""])


@contextmanager
def loopback_slurm():
    """Start munged, slurmctld and each node's slurmd as child processes, and end them after."""
    with ExitStack() as stack:
        # Not under pytest's tmp_path: munged wants its socket where every user can reach it.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        home.chmod(0o755)
        (home / "slurm.conf").write_text(_configuration(home))
        slurm = Slurm(home / "slurm.conf")

        def start(*command):
            daemon = subprocess.Popen(command, env=slurm.env, cwd=home)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        slurm.call("mungekey", "--create", f"--keyfile={home}/munge.key")
        files = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={home}/munge.socket", *files)
        wait_until((home / "munge.socket").exists, "munged", 30)
        start("slurmctld", "-D", "-c")
        for node in NODES:
            start("slurmd", "-D", "-N", node)
        wait_until(lambda: slurm.call("sinfo", "-h", "-o", "%t").split() == ["idle"], "slurmd", 60)
        stack.callback(slurm.cancel_all)
        yield slurm
