"""Servers that are namespaces on this machine, and commands on them and on the launcher."""

import re
import socket
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path

# launcher.sh sets up these folders, the account and the bridge.
SCRATCH = Path("/run/proof")
SHARED = Path("/srv")
USER = "analyst"
KEY = SCRATCH / "home/.ssh/raydt"
COMMAND_SECONDS = 900


def attempt(*command: str | Path, cwd: Path | None = None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=COMMAND_SECONDS,
    )


def run(*command: str | Path, cwd: Path | None = None) -> str:
    done = attempt(*command, cwd=cwd)
    assert done.returncode == 0, f"{command} exited with {done.returncode}:\n{done.stdout}"
    return done.stdout


def eventually(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.5)
    return True


def accepts(address: str, port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(5)
        return probe.connect_ex((address, port)) == 0


@dataclass(frozen=True)
class Connection:
    protocol: str
    address: IPv4Address | IPv6Address
    port: int


@dataclass(frozen=True)
class Host:
    name: str
    address: str

    @property
    def folder(self) -> Path:
        """Holds the host's /home and /tmp, and the log of its connections."""
        return SCRATCH / self.name

    @property
    def home(self) -> Path:
        return self.folder / "home" / USER

    def boot(self) -> subprocess.Popen[bytes]:
        """Killing the process that this returns ends everything on the host."""
        self.folder.mkdir(parents=True)
        namespaces = ["--net", "--pid", "--mount-proc", "--uts", "--ipc", "--kill-child"]
        script = Path(__file__).with_name("host.sh")
        arguments = [self.name, self.address, self.folder, KEY.with_suffix(".pub")]
        process = subprocess.Popen(["unshare", *namespaces, "bash", script, *arguments])

        network = Path(f"/proc/{process.pid}/ns/net")
        assert eventually(lambda: not network.samefile("/proc/self/ns/net"), 10)
        peer = ["peer", "name", "eth0", "netns", str(process.pid)]
        run("ip", "link", "add", self.name, "type", "veth", *peer)
        run("ip", "link", "set", self.name, "master", "lan", "up")
        assert eventually(lambda: accepts(self.address, 22), 30), f"no sshd on {self.name}"
        return process

    def ssh(self, command: str) -> str:
        options = ["-i", KEY, "-o", "StrictHostKeyChecking=accept-new", "-o", "LogLevel=ERROR"]
        return run("ssh", *options, f"{USER}@{self.address}", command)

    def connections(self) -> list[Connection]:
        """Every attempt to connect over IP, by any process that came of an SSH session."""
        calls = re.findall(
            r'connect\(\d+(?:<(TCP|UDP))?.*AF_INET.*?htons\((\d+)\).*?"(?:::ffff:)?(.+?)"',
            (self.folder / "connections.log").read_text(),
        )
        return [Connection(kind, ip_address(address), int(port)) for kind, port, address in calls]


HEAD = Host("head", "192.0.2.10")
WORKERS = [Host("worker1", "192.0.2.11"), Host("worker2", "192.0.2.12")]
HOSTS = [HEAD, *WORKERS]
