"""What ten times the data does to imports and to single actions."""

import time
from collections.abc import Callable
from statistics import median

from figures import report
from installations import Installation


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
