"""Judges the times in a provider's message against our own clock."""

from datetime import UTC, datetime, timedelta

from idp.core.clock import rfc3339
from idp.federation.sso_messages import Identity, Rejected

#: How far a provider's clock may be from ours.
CLOCK_SKEW = timedelta(minutes=3)


def check_window(start: datetime | None, end: datetime | None, now: datetime) -> None:
    if start and start > now + CLOCK_SKEW:
        explanation = "It isn't valid yet. Check both clocks."
        raise Rejected("not_yet_valid", explanation, f"a start before {_shown(now)}", _shown(start))
    if end and end <= now - CLOCK_SKEW:
        raise expired(end, now)


def expired(end: datetime, now: datetime) -> Rejected:
    return Rejected(
        "expired", "It has expired. If it is new, check both clocks.", f"an end after {_shown(now)}", _shown(end)
    )


def check_fresh(identity: Identity, checked_after: float) -> None:
    expected = f"a check after {_shown(datetime.fromtimestamp(checked_after, UTC))}"
    if identity.checked_at is None:
        raise Rejected(
            "stale_session",
            "The provider didn't say when it checked the person. If an OpenID provider can't, turn assumeRecent on.",
            expected,
            "none",
            advice="This needs a recent sign-in, which your identity provider doesn't confirm. Ask your admin.",
        )
    if identity.checked_at < checked_after:
        raise Rejected(
            "stale_session",
            "The provider was asked to check the person again, and went by its earlier session instead.",
            expected,
            _shown(datetime.fromtimestamp(identity.checked_at, UTC)),
            advice="This needs a recent sign-in. Sign out at your identity provider, then try again.",
        )


def _shown(moment: datetime) -> str:
    return rfc3339(moment.replace(microsecond=0))
