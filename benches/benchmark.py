"""Prints the figures of docs/performance.md, and draws its plot."""

import argparse
import contextlib
import html
import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from urllib.parse import urlencode

from installations import PROVIDER, Installation, simplesaml
from measure import CORES, Target, generate, mebibytes, stolen_seconds
from support.browser import Browser
from support.idp import PASSWORD
from support.postgres import Postgres
from support.saml import Sp

ROUNDS = 15


def ratio(rates: list[float], others: list[float]) -> float:
    """Round by round, because a shared machine's speed drifts."""
    return median(rate / other for rate, other in zip(rates, others, strict=True))


def extra_microseconds(rates: list[float], faster: list[float]) -> float:
    return median(1e6 / rate - 1e6 / other for rate, other in zip(rates, faster, strict=True))


def bare_rsa(seconds: int) -> float:
    command = ["openssl", "speed", "-mr", "-seconds", str(seconds), "rsa2048"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return float(next(line for line in lines if line.startswith("+F2")).split(":")[3])


def bare_argon2() -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    count = generate({"argon2": True, "seconds": 1})["count"]
    return float(count / (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before))


def report(figure: str, value: str) -> None:
    print(f"| {figure} | {value} |", flush=True)


def imports(installation: Installation) -> dict[str, float]:
    (users, _), (grants, memory) = installation.import_users(), installation.import_grants()
    return {"User import, s": users, "Grant import, s": grants, "Grant import, peak MiB": memory}


def single_actions(installation: Installation) -> dict[str, Callable[[int], object]]:
    api, held = installation.api, installation.api("GET", "/grants", params={"limit": 1000}).json()["items"]
    spare = [grant["id"] for grant in held if not grant["username"].endswith("0")]
    return {
        "Withdrawal, ms": lambda turn: api("POST", f"/grants/{spare[turn]}/withdraw"),
        "Status list, ms": lambda _: installation.idp.get("/authz/status/0"),
        "User search, ms": lambda turn: api("GET", "/users", params={"search": f"user{turn + 10}", "limit": 10}),
    }


def milliseconds(action: Callable[[int], object], turn: int) -> float:
    start = time.perf_counter()
    assert action(turn)
    return (time.perf_counter() - start) * 1000


def growth(tenth: Installation, large: Installation) -> None:
    def compare(figure: str, less: float, more: float) -> None:
        report(
            f"{figure} ({tenth.users:,} and {large.users:,} users)", f"{less:.2f} and {more:.2f}, {more / less:.2f}x"
        )

    for (figure, less), more in zip(imports(tenth).items(), imports(large).values(), strict=True):
        compare(figure, less, more)
    for (figure, in_tenth), in_large in zip(single_actions(tenth).items(), single_actions(large).values(), strict=True):
        # In turns, because a shared machine's speed drifts.
        turns = [(milliseconds(in_tenth, turn), milliseconds(in_large, turn)) for turn in range(200)]
        compare(figure, median(less for less, _ in turns), median(more for _, more in turns))


def passwords(small: Installation, target: Target, seconds: int) -> None:
    small.idp.user("alice")
    browser = Browser()
    _, form = browser.open(Sp(small.idp, entity_id=PROVIDER, register=False).url()).form("username")
    signing_in = {
        "path": "/sign-in",
        "form": urlencode(form | {"username": "alice", "password": PASSWORD}),
        "cookies": [f"procura_browser={browser.cookies['procura_browser']}"],
    }
    own, bare = [], []
    for _ in range(ROUNDS):
        own.append(target.load(1, connections=4, **signing_in)["per_cpu_second"])
        bare.append(bare_argon2())
    report("Password sign-ins per CPU-second", f"{median(own):.1f}, {ratio(own, bare):.0%} of bare Argon2id")
    with ThreadPoolExecutor(1) as pool:
        flood = pool.submit(target.load, seconds + 1, connections=300, **signing_in)
        beside = target.load(seconds, rate=500)
    flood.result()
    report(
        "Sign-on beside a flood of them",
        f"median {beside['p50']} µs, p99 {beside['p99']} µs, peak {mebibytes(small.pid, 'VmHWM'):.0f} MiB",
    )
    time.sleep(5)
    report("Memory 5 s after the flood", f"{mebibytes(small.pid):.1f} MiB")


def plot(rates: dict[str, float], path: Path) -> None:
    scale, rows = 380 / max(rates.values()), []
    for row, (name, rate) in enumerate(sorted(rates.items(), key=lambda pair: pair[1])):
        top, colour = 44 + row * 30, "#2450b8" if name.startswith("Procura") else "#8a93a6"
        rows.append(f'<text x="250" y="{top + 15}" text-anchor="end">{html.escape(name)}</text>')
        rows.append(f'<rect x="260" y="{top}" width="{rate * scale:.0f}" height="20" fill="{colour}"/>')
        rows.append(f'<text x="{266 + rate * scale:.0f}" y="{top + 15}">{rate:,.0f}</text>')
    frame = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 {54 + 30 * len(rates)}" '
    frame += 'font-family="sans-serif" font-size="13"><rect width="100%" height="100%" fill="#fff"/>'
    title = '<text x="260" y="26" font-weight="bold">Sign-ons per CPU-second</text>'
    path.write_text("\n".join([frame, title, *rows, "</svg>\n"]))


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
        report(name, f"{median(each):,.0f} per CPU-second ({min(each):,.0f} to {max(each):,.0f}), {shares}")
    report("Large against small", f"{ratio(big.rates, own.rates):.0%}")
    report("A sign-on beyond its signature", f"{extra_microseconds(own.rates, bare):.0f} µs")
    report("A large sign-on beyond a small one", f"{extra_microseconds(big.rates, own.rates):.0f} µs")

    report("Peak memory of the large installation", f"{mebibytes(large.pid, 'VmHWM'):.1f} MiB")

    # Waiting times are measured with all cores, as a server would have them.
    os.sched_setaffinity(0, CORES)
    own = small.target()
    peak = own.load(seconds, prepared=int(max(bare) * len(CORES) * seconds))["rate"]
    stolen = stolen_seconds()
    halves = [own.load(2, rate=peak / 2) for _ in range(ROUNDS)]
    half = {name: median(run[name] for run in halves) for name in ("p50", "p99")}
    report("Time that the host took meanwhile", f"{(stolen_seconds() - stolen) / (ROUNDS * 2):.1%}")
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
    passwords(small, own, seconds)
    return {name: median(each) for name, each in rates.items()}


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
