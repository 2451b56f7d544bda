"""Makes, rotates and ends a directory's tokens."""

from datetime import timedelta

from sqlalchemy import Select, select

from idp.core import secrets
from idp.core.errors import missing
from idp.events.types import Event
from idp.federation.models import Directory, DirectoryToken
from idp.services.kernel.context import Change, Context
from idp.services.rules import guards, machines


def live(ctx: Context, directory: Directory) -> Select[DirectoryToken]:
    unexpired = DirectoryToken.expires_at.is_(None) | (DirectoryToken.expires_at > ctx.now)
    return select(DirectoryToken).where(DirectoryToken.directory_id == directory.id, unexpired)


def add(ctx: Change, directory: Directory, *, trusted: bool) -> tuple[DirectoryToken, str]:
    secret = secrets.new_secret(secrets.SecretKind.DIRECTORY_TOKEN)
    token = ctx.uow.add(
        DirectoryToken(
            directory_id=directory.id,
            digest=secrets.digest(secret),
            hint=secrets.hint(secret),
            trusted=trusted,
            **machines.as_maker(ctx),
        )
    )
    ctx.record(Event.DIRECTORY_TOKEN_CREATED, directory.party, at=directory.home_id, after={"tokenId": token.id})
    return token, secret


def rotate(ctx: Change, directory: Directory, overlap: timedelta, *, trusted: bool) -> tuple[DirectoryToken, str]:
    """The earlier tokens go on working for `overlap`, so that no request is lost while the new one is pasted."""
    ends = ctx.now + overlap
    for token in ctx.uow.all(live(ctx, directory)):
        token.expires_at = min(token.expires_at or ends, ends)
    return add(ctx, directory, trusted=trusted)


def end(ctx: Change, directory: Directory, token_id: str) -> None:
    if not ctx.uow.delete(DirectoryToken, DirectoryToken.directory_id == directory.id, DirectoryToken.id == token_id):
        raise missing("token")
    ctx.record(Event.DIRECTORY_TOKEN_DELETED, directory.party, at=directory.home_id, before={"tokenId": token_id})


def replace_untrusted(ctx: Change, directory: Directory) -> str | None:
    """Or whoever made the draft could, once it is active, put themselves in any of its groups."""
    untrusted = ctx.uow.all(live(ctx, directory).where(~DirectoryToken.trusted))
    for token in untrusted:
        end(ctx, directory, token.id)
    if not untrusted:
        return None
    return add(ctx, directory, trusted=guards.may_give_trust(ctx, ctx.place(directory.home_id)))[1]
