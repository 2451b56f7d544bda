"""The keys that sign a tenant's assertions. Many applications pin one certificate, so no schedule rotates them."""

from collections.abc import Sequence
from datetime import timedelta

from idp.access.permissions import Can
from idp.applications.saml import SamlKey
from idp.core.ids import new_id
from idp.events.types import Event
from idp.services.kernel.context import Change, Context
from idp.services.sso.connection_keys import KeyPair

KEEP_RETIRED = timedelta(days=30)
_ORDER = ("current", "next", "retired")


def list_keys(ctx: Context) -> list[SamlKey]:
    ctx.authority.require(Can.READ_CLIENTS, ctx.authority.root)
    return published(ctx)


def published(ctx: Context) -> list[SamlKey]:
    """The one that signs comes first, since some applications read no further."""
    keys = ctx.uow.find_all(SamlKey, SamlKey.published_until.is_(None) | (SamlKey.published_until > ctx.now))
    return sorted(keys, key=lambda key: (_ORDER.index(key.status), key.id))


def exist(ctx: Context) -> bool:
    return ctx.uow.exists(SamlKey)


def signer(ctx: Context) -> KeyPair:
    """A tenant that has an application has keys."""
    key = published(ctx)[0]
    return KeyPair(key.certificate, ctx.runtime.vault.open(key.sealed_private_key or "", owner=_owner(key.id)).decode())


def keep_first(ctx: Change, pairs: Sequence[KeyPair]) -> None:
    """The current key and the next, unless someone else was first. Reading the public metadata may cause this."""
    if not exist(ctx):
        _advance(ctx, pairs)
        ctx.record(Event.KEYS_CREATED, ctx.place(None), after={"samlKeyId": published(ctx)[0].id})


def rotate(ctx: Change, pairs: Sequence[KeyPair], *, revoke: bool) -> SamlKey:
    """`revoke` is for keys that have leaked: all are withdrawn at once. Without a next key it takes two `pairs`."""
    ctx.authority.require(Can.WRITE_CLIENTS, ctx.authority.root)
    ctx.uow.delete(SamlKey, *([] if revoke else [SamlKey.published_until <= ctx.now]))
    _advance(ctx, pairs[:1] if exist(ctx) else pairs)
    current = published(ctx)[0]
    ctx.record(Event.KEYS_ROTATED, ctx.place(None), after={"revoked": revoke, "samlKeyId": current.id})
    return current


def _advance(ctx: Change, pairs: Sequence[KeyPair]) -> None:
    """For each pair, the current key retires, the next becomes current, and the pair becomes the next."""
    current = (SamlKey.activated_at.is_not(None), SamlKey.published_until.is_(None))
    for pair in pairs:
        ctx.uow.update(SamlKey, *current, published_until=ctx.now + KEEP_RETIRED, sealed_private_key=None)
        ctx.uow.update(SamlKey, SamlKey.activated_at.is_(None), activated_at=ctx.now)
        key_id = new_id()
        sealed = ctx.runtime.vault.seal(pair.private_key.encode(), owner=_owner(key_id))
        ctx.uow.add(SamlKey(id=key_id, certificate=pair.certificate, sealed_private_key=sealed))


def _owner(key_id: str) -> str:
    return f"saml key {key_id}"
