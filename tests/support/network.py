"""Two hosts, `amp` and `lab`, in network namespaces joined by one cable and with no route out."""

import os
import shutil
import subprocess
from pathlib import Path

ADDRESSES = {"amp": "10.77.0.1", "lab": "10.77.0.2"}


def why_not():
    """Why namespaces cannot be made here, or None."""
    if missing := [tool for tool in ("unshare", "nsenter", "ip") if not shutil.which(tool)]:
        return f"needs {', '.join(missing)}"
    probe = "unshare --net ip link add one type veth peer name two"
    return subprocess.run(probe.split(), capture_output=True, text=True).stderr.strip() or None


def inside(pid):
    return ["nsenter", f"--target={pid}", "--net"]


def ip(pid, words):
    subprocess.run([*inside(pid), "ip", *words.split()], check=True)


class Network:
    """Each namespace lives while its holder's input is open, so none outlives this process."""

    def __init__(self, folder):
        holder = ["unshare", "--net", "sh", "-c", "echo; cat"]
        self._holders = [
            subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            for _ in ADDRESSES
        ]
        for each in self._holders:
            each.stdout.readline()
        self.amp, self.lab = (each.pid for each in self._holders)
        ip(self.amp, f"link add cable type veth peer name cable netns {self.lab}")
        for pid, address in zip((self.amp, self.lab), ADDRESSES.values(), strict=True):
            for words in (
                "link set lo up",
                f"addr add {address}/24 dev cable",
                "link set cable up",
            ):
                ip(pid, words)
        # A sender's TCP then gives up within seconds, not Linux's quarter of an hour.
        impatient = "echo 3 > /proc/sys/net/ipv4/tcp_retries2"
        subprocess.run([*inside(self.amp), "sh", "-c", impatient], check=True)
        peers = f"KnownPeers = {{{', '.join(ADDRESSES.values())}}}"
        text = Path(os.environ["LSLAPICFG"]).read_text().replace("KnownPeers = {127.0.0.1}", peers)
        (folder / "hosts.cfg").write_text(text)
        self.env = {"LSLAPICFG": str(folder / "hosts.cfg")}

    def close(self):
        for each in self._holders:
            each.communicate()
