"""The revocation feed, for applications that validate tokens offline."""

from typing import Any

from idp.events import revocations
from idp.services.kernel.context import Context
from idp.storage.installation import FEED_EPOCH, read_fact


def read(ctx: Context, after: int) -> dict[str, Any]:
    """`rev` is what to send as `after` next time. With `more`, ask again at once."""
    through, entries = revocations.read(ctx.uow, after, ctx.tenant.rev)
    return {
        "epoch": read_fact(ctx.uow.connection, FEED_EPOCH),
        "rev": through,
        "entries": [{"rev": entry.rev, entry.claim: entry.value} for entry in entries],
        **({"more": True} if through < ctx.tenant.rev else {}),
    }
