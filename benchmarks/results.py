"""Figures, their targets, and the table that shows both."""

# ruff: noqa: RUF001

from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    work: str
    figures: str
    target: str = ""
    #: None where there is no target.
    met: bool | None = None


def faster(work, ours, theirs, peer, at_least=None):
    figures = f"{ours / theirs:.2f}×: {ours:,.0f}/s against {theirs:,.0f}/s"
    if at_least is None:
        return Result(work, figures, f"None; beside {peer}")
    return Result(work, figures, f"≥ {at_least}× {peer}", ours >= at_least * theirs)


def slower(work, large, small, at_most):
    figures = f"{large / small:.2f}×: {large * 1000:.2f} ms against {small * 1000:.2f} ms"
    return Result(work, figures, f"≤ {at_most}×", large <= at_most * small)


def table(by_database):
    """In Markdown. The targets are set for SQLite, and PostgreSQL is held against the same."""
    lines = [["Work", "Target", *(title for name in by_database for title in (name, "Met"))]]
    lines.append(["---"] * len(lines[0]))
    for results in zip(*by_database.values(), strict=True):
        cells = (cell for each in results for cell in (each.figures, {True: "yes", False: "no", None: ""}[each.met]))
        lines.append([results[0].work, results[0].target or "None", *cells])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
