"""Questions for the decision API (OpenID AuthZEN 1.0)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rolecall_client._background import log
from rolecall_client._errors import Unavailable, stale
from rolecall_client._http import CallFailed, Transport
from rolecall_client._token import AccessToken

EVALUATION = "/access/v1/evaluation"

#: Asking again won't help with these.
_WRONG_QUESTION = (400, 403, 409, 413, 422)


@dataclass(frozen=True)
class Decision:
    """True or false, as `allowed` is."""

    allowed: bool
    #: What the issuer said besides. With `explain`, that is the reason.
    context: Mapping[str, Any]

    def __bool__(self) -> bool:
        return self.allowed


def for_token(transport: Transport, token: AccessToken, question: dict[str, Any]) -> Decision:
    subject = {"type": "user" if "sid" in token.claims else "service_account", "id": token.subject}
    try:
        return _evaluate(transport, token.encoded, question | {"subject": subject})
    except CallFailed as failure:
        if failure.status != 401:
            raise _explained(failure) from failure
        audiences = token.claims["aud"]
        if isinstance(audiences, list) and any(each.endswith("/api/v1") for each in audiences):
            raise stale() from failure
        raise ValueError("A token can ask the decision API only if its client has apiAccess.") from failure


def for_user(transport: Transport, api_key: str | None, user_id: str, question: dict[str, Any]) -> Decision:
    if not api_key:
        raise ValueError("Asking about a user by id needs an api_key that holds decision:read.")
    try:
        return _evaluate(transport, api_key, question | {"subject": {"type": "user", "id": user_id}})
    except CallFailed as failure:
        raise _explained(failure) from failure


def _evaluate(transport: Transport, credential: str, question: dict[str, Any]) -> Decision:
    answer = transport.call(EVALUATION, f"Bearer {credential}", question)
    return Decision(answer.get("decision") is True, answer.get("context") or {})


def _explained(failure: CallFailed) -> Exception:
    if failure.status in _WRONG_QUESTION:
        return ValueError(f"The question was refused. {failure}")
    log.warning("The decision API gave no decision: %s", failure)
    return Unavailable()
