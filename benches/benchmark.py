"""Prints the figures of docs/performance.md, and draws its plot."""

import argparse
import contextlib
import os
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from figures import ROUNDS, extra_microseconds, overall, plot, ratio, report
from growth import growth
from installations import Installation, simplesaml
from measure import CORES, mebibytes, stolen_seconds
from passwords import password_flood, password_rate
from support.postgres import Postgres

LATENCY_SECONDS = 30


def bare_rsa(seconds: int) -> float:
    command = ["openssl", "speed", "-mr", "-seconds", str(seconds), "rsa2048"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return float(next(line for line in lines if line.startswith("+F2")).split(":")[3])


def run(stack: contextlib.ExitStack, users: int, seconds: int) -> dict[str, float]:
    def folder() -> Path:
        return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="procura-bench-")))

    def install(users: int, providers: int, *options: str) -> Installation:
        made = Installation(folder(), users, providers, *options)
        stack.callback(made.idp.stop)
        return made

    small, elliptic, moved = install(1, 1), install(1, 1, "--algorithm", "ecdsa"), install(1, 1)
    for installation in (small, elliptic, moved):
        installation.import_users()
        installation.import_grants()
    tenth, large = install(users // 10, 1), install(users, users // 100)
    growth(tenth, large)

    peer, php = simplesaml(folder(), [grant["token"] for grant in small.idp.json("grant", "list")])
    stack.callback(peer.stop)
    own, big = small.target(), large.target()
    report("Memory when idle", f"{mebibytes(small.pid):.1f} MiB")
    size = (large.idp.dir / "procura.db").stat().st_size / 2**30
    report("Large installation", f"{size:.1f} GiB, ready after {large.seconds_to_start:.2f} s")
    # Those that are compared run one after the other.
    targets = {"Procura, RSA-2048": own, f"Procura, RSA-2048, {users:,} users": big}
    targets |= {"Procura, ECDSA P-256": elliptic.target(), "SimpleSAMLphp, RSA-2048": php}
    targets["Procura and PostgreSQL, RSA-2048"] = moved.target(stack.enter_context(Postgres()))
    # Fills the caches, the system's among them.
    for target in targets.values():
        target.load(15 if target is big else 2)
    bare = []
    for _ in range(ROUNDS):
        # Some virtual machines give idle pages of the cache back to their host within minutes.
        subprocess.run(["cat", large.idp.dir / "procura.db"], stdout=subprocess.DEVNULL, check=True)
        bare.append(bare_rsa(1))
        for target in targets.values():
            target.rates.append(target.load(1)["per_cpu_second"])
    rates = {"openssl speed rsa2048": bare} | {name: target.rates for name, target in targets.items()}
    for name, each in rates.items():
        shares = f"{ratio(each, bare):.0%} of bare RSA, {ratio(each, php.rates):.1f}x SimpleSAMLphp"
        report(name, f"{overall(each):,.0f} per CPU-second ({min(each):,.0f} to {max(each):,.0f}), {shares}")
    report("Large against small", f"{ratio(big.rates, own.rates):.0%}")
    report("A sign-on beyond its signature", f"{extra_microseconds(own.rates, bare):.0f} µs")
    report("A large sign-on beyond a small one", f"{extra_microseconds(big.rates, own.rates):.0f} µs")

    report("Peak memory of the large installation", f"{mebibytes(large.pid, 'VmHWM'):.1f} MiB")
    password_rate(small, own)

    # Waiting times are measured with all cores, as a server would have them.
    os.sched_setaffinity(0, CORES)
    own = small.target()
    peak = own.load(seconds, prepared=int(max(bare) * len(CORES) * seconds))["rate"]
    stolen = stolen_seconds()
    half = own.load(LATENCY_SECONDS, rate=peak / 2)
    report("Time that the host took meanwhile", f"{(stolen_seconds() - stolen) / LATENCY_SECONDS:.1%}")
    report(
        f"Latency at half of the peak of {peak:,.0f}/s",
        f"median {half['p50']} µs, p99 {half['p99']} µs, {half['p99'] / half['p50']:.1f}x",
    )
    report("Peak memory under sign-on load", f"{mebibytes(small.pid, 'VmHWM'):.1f} MiB")
    target = tenth.target()
    tenth.users = users
    with ThreadPoolExecutor(1) as pool:
        importing = pool.submit(tenth.import_users)
        during = target.load(seconds, rate=500)
    importing.result()
    report("Sign-on during an import", f"median {during['p50']} µs, p99 {during['p99']} µs")
    password_flood(small, own, seconds)
    return {name: overall(each) for name, each in rates.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=1_000_000, help="of the large installation")
    parser.add_argument("--seconds", type=int, default=5, help="of each run under mixed load")
    parser.add_argument("--plot", type=Path, help="write an SVG file here")
    options = parser.parse_args()
    os.sched_setaffinity(0, CORES[:1])
    with contextlib.ExitStack() as stack:
        rates = run(stack, options.users, options.seconds)
    if options.plot:
        plot(rates, options.plot)


if __name__ == "__main__":
    main()
