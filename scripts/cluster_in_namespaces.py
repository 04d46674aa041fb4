"""Proves cluster.yaml on one Linux machine: `ray up`, a case during which a worker node is lost, and `ray down`.

The head and two workers are namespaces, each with its own network, processes, host name, home and /tmp. This script
is the user's laptop. It first moves itself into namespaces too, so nothing that it starts has a route out, or can see
a process from outside, and all of it ends with the script. With no route out there is no package index: the hosts
install pqray's wheel, and borrow its dependencies from this environment, read-only.

Needs root, sshd, rsync, iproute2 and the `dev` extra. Options that it does not know go to `pqray run`.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[1]
ISOLATE = ("unshare", "--net", "--pid", "--mount", "--uts", "--ipc", "--fork", "--kill-child", "--mount-proc")
HOME = Path("/tmp/home")
LAB = Path("/run/lab")
LAPTOP = "10.77.0.1"
HOSTS = {"head": "10.77.0.10", "worker1": "10.77.0.11", "worker2": "10.77.0.12"}
SURVIVORS = ("head", "worker1")
LONGEST_WAIT = 300.0
POLL_SECONDS = 2.0
SSH_FAILED = 255

HOST_BOOT = """
hostname {name}
mount -t tmpfs tmpfs /tmp
mount -t tmpfs tmpfs /dev/shm
cp -a {lab}/home {home}
echo ready
read wired
ip link set lo up
ip address add {address}/24 dev eth0
ip link set eth0 up
exec {sshd} -D -f {lab}/sshd_config
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--case", default="small-1", help="a built-in case (default: small-1)")
    arguments, options = parser.parse_known_args()
    if os.getpid() != 1:
        isolate()
    if shell("ip link show up"):
        sys.exit("this is not a fresh network namespace")
    furnish_laptop()
    hosts = {name: boot(name, address) for name, address in HOSTS.items()}
    fill_in_cluster_yaml()
    step(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", HOME / "dist", cwd=ROOT)
    (HOME / "dist/ray.txt").write_text(f"ray=={version('ray')}\n")
    step("ray", "up", "cluster.yaml", "--yes", "--no-config-cache", "--disable-usage-stats", "--log-style=pretty")
    wait_until("all three nodes are up", lambda: active_nodes() == len(HOSTS))
    for name in HOSTS:
        installed = on_host(name, "pqray-env/bin/python -c 'import pqray; print(pqray.__file__)'")
        require(installed.startswith(str(HOME)), f"{name} has pqray from the wheel")
        require("default" not in on_host(name, "ip route"), f"{name} has no route out")
    run_losing_a_worker(arguments.case, options, hosts["worker2"])
    step("pqray", "verify", arguments.case, "result")
    require(not any(on_host(name, "find /tmp -name '*.parquet'") for name in SURVIVORS), "no disk was shared")
    step("ray", "down", "cluster.yaml", "--yes", "--log-style=pretty")
    wait_until("Ray has ended", lambda: not any("raylet" in on_host(name, "cat /proc/*/comm") for name in SURVIVORS))
    print("\nAll went well.")


def isolate() -> None:
    """Start again as the first process of new namespaces, with none of the caller's settings, such as a proxy."""
    path = f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin:/sbin:/bin"
    if missing := [tool for tool in ("unshare", "ip", "sshd", "ssh", "rsync") if not shutil.which(tool, path=path)]:
        sys.exit(f"this needs {', '.join(missing)}")
    if os.geteuid() != 0 or any(
        Path(own).is_relative_to(top) for own in (ROOT, sys.prefix) for top in ("/tmp", "/run")
    ):
        sys.exit("this needs root, and a checkout and an environment outside /tmp and /run, which it covers up")
    environment = {"PATH": path, "HOME": str(HOME), "LANG": "C.UTF-8", "PYTHONUNBUFFERED": "1"}
    os.execvpe(ISOLATE[0], [*ISOLATE, sys.executable, __file__, *sys.argv[1:]], environment)


def furnish_laptop() -> None:
    prefix = shlex.quote(sys.prefix)
    shell(f"for each in /tmp /run /dev/shm; do mount -t tmpfs tmpfs $each; done; mount -o bind,ro {prefix} {prefix}")
    shell(f"mkdir -p {HOME} {LAB}/home/.ssh /run/sshd; hostname laptop; ip link set lo up")
    shell(f"ip link add lan type bridge; ip address add {LAPTOP}/24 dev lan; ip link set lan up")
    os.chdir(HOME)
    names = {"localhost": "127.0.0.1", "laptop": LAPTOP, **HOSTS}
    for name, text in {
        "hosts": "".join(f"{address} {name}\n" for name, address in names.items()),
        "passwd": f"root:*:0:0::{HOME}:/bin/bash\nsshd:x:65534:65534::/run/sshd:/bin/false\n",
        "nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
    }.items():
        (LAB / name).write_text(text)
        shell(f"mount --bind {LAB}/{name} /etc/{name}")
    shell(f"ssh-keygen -q -t ed25519 -N '' -f key; ssh-keygen -q -t ed25519 -N '' -f {LAB}/host_key")
    (LAB / "sshd_config").write_text(
        f"HostKey {LAB}/host_key\nPidFile none\nStrictModes no\nPasswordAuthentication no\n"
    )
    furnish_home(LAB / "home")


def furnish_home(home: Path) -> None:
    """What each host has before `ray up`: the laptop's public key, Python, and a loan in place of a package index."""
    shutil.copy("key.pub", home / ".ssh/authorized_keys")
    python = shlex.quote(str(Path(sys.executable).resolve().parent))
    (home / ".bashrc").write_text(f"export PATH={python}:$PATH PIP_NO_INDEX=1 PIP_DISABLE_PIP_VERSION_CHECK=1\n")
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(home / "pqray-env")}))
    packages.mkdir(parents=True)
    (packages / "loan.pth").write_text(sysconfig.get_path("purelib") + "\n")
    ray = home / "pqray-env/bin/ray"
    ray.parent.mkdir()
    ray.write_text(f"#!{HOME}/pqray-env/bin/python\nfrom ray.scripts.scripts import main\nmain()\n")
    ray.chmod(0o755)


def boot(name: str, address: str) -> subprocess.Popen[bytes]:
    script = HOST_BOOT.format(name=name, address=address, lab=LAB, home=HOME, sshd=shutil.which("sshd"))
    host = subprocess.Popen([*ISOLATE, "sh", "-ec", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd="/")
    assert host.stdout
    host.stdout.readline()
    shell(f"ip link add {name} type veth peer name eth0 netns {host.pid}; ip link set {name} master lan up")
    assert host.stdin
    host.stdin.write(b"wired\n")
    host.stdin.close()
    wait_until(f"{name} answers", lambda: on_host(name, "hostname") == name)
    return host


def fill_in_cluster_yaml() -> None:
    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    head, *workers = HOSTS.values()
    config["provider"] |= {"head_ip": head, "worker_ips": workers}
    config["auth"] = {"ssh_user": "root", "ssh_private_key": str(HOME / "key")}
    Path("cluster.yaml").write_text(yaml.safe_dump(config))


def active_nodes() -> int:
    """From the autoscaler's last report. `ray status` says the same, but takes the cores that the workers need."""
    status = on_host("head", "tail -n 200 /tmp/ray/session_latest/logs/monitor.log")
    lines = status.partition("Active:")[2].rpartition("Active:")[2].partition("Pending:")[0].splitlines()
    return sum(int(line.split()[0]) for line in lines if line.strip()[:1].isdigit())


def run_losing_a_worker(case: str, options: list[str], worker: subprocess.Popen[bytes]) -> None:
    """The cable is pulled before the power, so that nobody gets a goodbye."""
    command = ["pqray", "run", case, "--address", f"ray://{HOSTS['head']}:10001", "--out", "result", *options]
    print(f"\n$ {shlex.join(command)}")
    printed = ""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as run:
        for line in run.stdout or ():
            print(line, end="")
            printed += line
            if "best $" in line and worker.poll() is None:
                shell("ip link set worker2 down")
                worker.kill()
                worker.wait()
                print("Pulled the plug of worker2.")
    require(run.returncode == 0, "the run ended with a schedule")
    require("Traceback" not in printed, "it printed no traceback")
    require("has died" in printed, "a party was lost with its node, and started again")


def shell(script: str) -> str:
    return subprocess.run(["sh", "-ec", script], check=True, stdout=subprocess.PIPE, text=True).stdout


def on_host(name: str, script: str) -> str:
    ssh = ["ssh", "-i", "key", "-o", "StrictHostKeyChecking=no", "-o", "BatchMode=yes", f"root@{HOSTS[name]}"]
    done = subprocess.run([*ssh, script], capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode == SSH_FAILED:
        raise ConnectionError(done.stderr)
    return done.stdout.strip()


def step(*command: object, cwd: Path = HOME) -> None:
    words = [str(word) for word in command]
    print(f"\n$ {shlex.join(words)}")
    if subprocess.call(words, cwd=cwd, stdin=subprocess.DEVNULL):
        sys.exit(f"failed: {shlex.join(words)}")


def require(fact: bool, claim: str) -> None:
    if not fact:
        sys.exit(f"not true: {claim}")
    print(f"ok: {claim}")


def wait_until(claim: str, fact: Callable[[], bool]) -> None:
    began, trouble = time.monotonic(), ""
    while time.monotonic() < began + LONGEST_WAIT:
        try:
            if fact():
                print(f"ok: {claim}, after {time.monotonic() - began:.0f} s")
                return
        except ConnectionError as error:
            trouble = str(error)
        time.sleep(POLL_SECONDS)
    autoscaler = on_host("head", "tail -n 30 /tmp/ray/session_latest/logs/monitor.*")
    sys.exit(f"{autoscaler}\n\nnot true: {claim}. {trouble}")


if __name__ == "__main__":
    main()
