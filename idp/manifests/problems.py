"""What is wrong with a file, and on which line."""

from collections.abc import Iterable
from dataclasses import dataclass

from idp.core.errors import Invalid

_MOST_SHOWN = 20


@dataclass(frozen=True, order=True)
class Problem:
    line: int
    cause: str

    def __str__(self) -> str:
        return f"Line {self.line}: {printable(self.cause)}"


class BadFile(Invalid):
    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(set(problems))
        lines = [str(problem) for problem in self.problems[:_MOST_SHOWN]]
        if rest := self.problems[_MOST_SHOWN:]:
            lines.append(f"There are {len(rest)} more.")
        super().__init__("\n".join(lines))


def bad_line(line: int, cause: str) -> BadFile:
    return BadFile([Problem(line, cause)])


def printable(text: str) -> str:
    """Names come from files and from customers' directories, and must not steer a terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
