"""Puts load on a server, checks a sample of its replies, and reads its use of CPU and memory from /proc."""

import base64
import json
import os
import re
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from support.idp import ROOT
from support.saml import ASSERTION, NS, Message, instant

# What is measured gets the first core, and the load generator the others.
CORES = sorted(os.sched_getaffinity(0))
# Writing the last sign-on records of a run is part of its cost.
LAST_BATCH_SECONDS = 0.3


def generate(job: dict[str, Any]) -> dict[str, Any]:
    cores = ",".join(map(str, CORES[:1] if "argon2" in job else CORES[1:] or CORES))
    command = ["taskset", "--cpu-list", cores, str(ROOT / "target/release/examples/load")]
    output = subprocess.check_output(command, input=json.dumps(job).encode())
    return dict(json.loads(output))


def cpu_seconds(leaders: list[int]) -> float:
    """User and system time of all processes in these sessions, and of their leaders' children."""
    ticks = 0
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = path.read_text().rsplit(")", 1)[1].split()
        except OSError:
            continue
        ticks += int(fields[11]) + int(fields[12]) if {int(fields[1]), int(fields[3])} & set(leaders) else 0
    return ticks / os.sysconf("SC_CLK_TCK")


def stolen_seconds() -> float:
    """For how long the host of a virtual machine has kept the first core from running."""
    line = next(line for line in Path("/proc/stat").read_text().splitlines() if line.startswith(f"cpu{CORES[0]} "))
    return int(line.split()[8]) / os.sysconf("SC_CLK_TCK")


def mebibytes(pid: int, which: str = "VmRSS") -> float:
    return int(re.findall(rf"{which}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


@dataclass
class Target:
    pids: list[int]
    port: int
    path: str
    certificate: str
    cookies: list[str]
    providers: list[str]
    sent: int = 0
    rates: list[float] = field(default_factory=list)

    def load(self, seconds: float, **options: Any) -> dict[str, Any]:
        request = (
            f'<samlp:AuthnRequest xmlns:samlp="{NS["p"]}" xmlns:saml="{NS["a"]}" ID="{{id}}" Version="2.0" '
            f'IssueInstant="{instant()}" Destination="http://127.0.0.1:{self.port}{self.path}">'
            '<saml:Issuer>{provider}</saml:Issuer><samlp:NameIDPolicy AllowCreate="true"/></samlp:AuthnRequest>'
        )
        job = {"port": self.port, "path": self.path, "cookies": self.cookies, "providers": self.providers}
        job |= {"request": request, "seconds": seconds, "connections": 16, "first_number": self.sent}
        job["prepared"] = int(options.get("rate", 0) * seconds)
        before = cpu_seconds(self.pids)
        result = generate(job | options)
        time.sleep(LAST_BATCH_SECONDS)
        result["per_cpu_second"] = result["count"] / (cpu_seconds(self.pids) - before)
        self.sent += result["count"]
        if "form" not in options:
            assert result["refused"] == 0 and result["samples"], f"{result['refused']} sign-ons were refused"
            for request_id, page in result["samples"][:10]:
                self.validate(request_id, page)
        return result

    def validate(self, request_id: str, page: str) -> None:
        answer = Message(base64.b64decode(re.findall('name="SAMLResponse" value="([^"]*)"', page)[0]))
        assert answer.root.get("InResponseTo") == request_id and len(answer.tokens) == 5
        assert len(answer.all("//ds:Signature")) == 1 and answer.verifies(self.certificate, ASSERTION)
