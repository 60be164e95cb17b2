"""Compares rounds of measurements, and prints and draws the results."""

import html
from pathlib import Path
from statistics import harmonic_mean

ROUNDS = 15


def overall(rates: list[float]) -> float:
    """From the mean cost, which unlike a median includes work that only some rounds meet, such as a checkpoint."""
    return harmonic_mean(rates)


def ratio(rates: list[float], others: list[float]) -> float:
    return overall(rates) / overall(others)


def extra_microseconds(rates: list[float], faster: list[float]) -> float:
    return 1e6 / overall(rates) - 1e6 / overall(faster)


def report(figure: str, value: str) -> None:
    print(f"| {figure} | {value} |", flush=True)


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
