"""Questions for the decision API (OpenID AuthZEN 1.0)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rolecall_client._background import log
from rolecall_client._errors import Unavailable
from rolecall_client._http import CallFailed, Transport

EVALUATION = "/access/v1/evaluation"


@dataclass(frozen=True)
class Decision:
    """True or false, as `allowed` is."""

    allowed: bool
    #: What the issuer said besides. With `explain`, that is the reason.
    context: Mapping[str, Any]

    def __bool__(self) -> bool:
        return self.allowed


def evaluate(transport: Transport, credential: str, question: dict[str, Any]) -> Decision:
    try:
        answer = transport.call(EVALUATION, f"Bearer {credential}", question)
    except CallFailed as failure:
        if failure.status in (400, 422):
            raise ValueError(f"The question can't be answered. {failure}") from None
        log.warning("The decision API gave no decision: %s", failure)
        raise Unavailable from failure
    return Decision(answer.get("decision") is True, answer.get("context") or {})
