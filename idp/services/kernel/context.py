"""What a use case works with: one transaction, one tenant and one caller."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from idp.access import loading
from idp.access.rulebook import Rulebook
from idp.applications import registry as clients
from idp.core.errors import Forbidden
from idp.core.lazy import lazy
from idp.events import audit, outbox, revocations
from idp.events.audit import Details, Party
from idp.events.types import Event
from idp.identities import tree
from idp.identities.models import Principal
from idp.identities.places import Place
from idp.services.kernel import actors, managers
from idp.services.kernel.authority import Authority
from idp.services.kernel.callers import Caller, anonymous, party_of
from idp.services.kernel.impact import Watch
from idp.services.kernel.runtime import Runtime
from idp.storage.unit_of_work import UnitOfWork
from idp.tenants import keys, registry
from idp.tenants.registry import Tenant
from idp.webhooks import deliveries
from idp.webhooks.audience import Audience


class Context:
    def __init__(self, runtime: Runtime, uow: UnitOfWork, tenant: Tenant, caller: Caller) -> None:
        self.runtime = runtime
        self.uow = uow
        self.tenant = tenant
        self.caller = caller
        self.filled_outbox = False

    @property
    def now(self) -> datetime:
        return self.uow.now

    @property
    def issuer(self) -> str:
        return self.runtime.config.issuer(self.tenant.slug)

    @lazy
    def rules(self) -> Rulebook:
        return actors.rulebook(self.runtime, self.uow, self.tenant)

    @lazy
    def authority(self) -> Authority:
        """As it is when first asked for. A use case asks before it changes anything."""
        return actors.authority_of(self.runtime, self.uow, self.tenant, self.rules, self.caller)

    @lazy
    def keyring(self) -> keys.Keyring:
        return self.runtime.cache.get(
            self.uow, self.tenant.cache_version, "keys", lambda: keys.load_keyring(self.uow, self.runtime.vault)
        )

    @lazy
    def audience(self) -> Audience:
        """The webhooks as they are when the transaction first records something."""
        return Audience(self.uow)

    def registration(self, client_id: str) -> clients.Registration | None:
        return self.runtime.cache.get(
            self.uow, self.tenant.cache_version, _client_entry(client_id), lambda: clients.load(self.uow, client_id)
        )

    def until_next_change(self, name: str, load: Callable[[], int]) -> int:
        """Caches a figure that only a `Change` can alter."""
        return self.runtime.cache.get(self.uow, f"{self.tenant.cache_version} {self.tenant.rev}", name, load)

    def place(self, scope_id: str | None, noun: str = "scope", field: str | None = None) -> Place:
        """None means the tenant."""
        return tree.get(self.uow, scope_id or self.tenant.id, noun, field)

    def facts(self, principal_ids: Iterable[str], scope_ids: Iterable[str] = ()) -> loading.Facts:
        return loading.load_facts(self.uow, self.tenant, self.rules, principal_ids, scope_ids)

    def facts_and_authority(self, principal_ids: Iterable[str], scope_ids: Iterable[str]) -> loading.Facts:
        """`facts`, which may hold the caller's too: the same reads then settle `authority`."""
        if "authority" in vars(self) or not self.is_caller(self.caller.id or ""):
            return self.facts(principal_ids, scope_ids)
        self.authority, facts = actors.with_facts(
            self.uow, self.tenant, self.rules, self.caller, principal_ids, scope_ids
        )
        return facts

    def is_caller(self, principal_id: str) -> bool:
        return self.caller.is_principal and (self.caller.tenant_id, self.caller.id) == (self.tenant.id, principal_id)

    def require_self(self, party_id: str) -> None:
        """For what only a person, a directory or a connection itself may do."""
        if self.caller.id != party_id:
            raise Forbidden("Nobody can do this in another's name.")

    def record(
        self,
        event: Event,
        target: Party | Principal | Place,
        *,
        at: str | None = None,
        before: Details | None = None,
        after: Details | None = None,
        actor: Party | None = None,
    ) -> str:
        """`at` is the organization, or the tenant's root, whose log this belongs in: by default, the target's.

        Returns the event's id. The webhooks that want the event get it if this transaction commits.
        """
        if isinstance(target, Principal):
            at, target = at or managers.log_of(self, target), party_of(target)
        elif isinstance(target, Place):
            at, target = at or target.owner.id, Party(target.type, target.id, target.name)
        organization_id = None if at == self.tenant.id else at
        event_id = audit.record(
            self.uow,
            event,
            actor=actor or self.caller.party,
            target=target,
            origin=self.caller.origin,
            organization_id=organization_id,
            before=before,
            after=after,
        )
        for webhook_id in self.audience.of(event, organization_id):
            deliveries.queue(self.uow, self.runtime.vault, webhook_id, event_id, event)
            self.filled_outbox = True
        return event_id

    def send_later(self, kind: str, payload: Mapping[str, Any]) -> None:
        outbox.enqueue(self.uow, self.runtime.vault, kind, payload)
        self.filled_outbox = True


def registration_of(runtime: Runtime, tenant: Tenant, client_id: str) -> clients.Registration | None:
    """`Context.registration`, which takes no transaction if the cache has it."""
    found: clients.Registration | None = runtime.cache.peek(tenant.id, tenant.cache_version, _client_entry(client_id))
    if found:
        return found
    with runtime.database.read(tenant.id) as uow:
        return Context(runtime, uow, tenant, anonymous(audit.Origin())).registration(client_id)


def _client_entry(client_id: str) -> tuple[str, str]:
    return "client", client_id


class Change(Context):
    """A transaction that has taken the tenant's change number, so no other change runs beside it."""

    def __init__(
        self, runtime: Runtime, uow: UnitOfWork, tenant: Tenant, caller: Caller, *, is_preview: bool = False
    ) -> None:
        super().__init__(runtime, uow, tenant, caller)
        self.is_preview = is_preview
        self.watch = Watch(uow)
        #: Users whose tokens now say something wrong other than their permissions, such as a group's name.
        self.outdated: set[str] = set()

    @contextmanager
    def acting_as(self, caller: Caller) -> Iterator[None]:
        """For what someone arranged earlier and is carried out now, so that the audit log names them."""
        own, self.caller = self.caller, caller
        self.__dict__.pop("authority", None)
        try:
            yield
        finally:
            self.caller = own
            self.__dict__.pop("authority", None)

    def may_lose(self, principal_ids: Iterable[str], scope_ids: Iterable[str] = ()) -> None:
        """Call this before taking anything away. A group stands for its members."""
        self.watch.add(self.tenant, self.rules, principal_ids, scope_ids)

    def may_gain(self, principal_ids: Iterable[str], scope_ids: Iterable[str] = ()) -> None:
        """Call this before giving anything. Only a preview needs to know of gains."""
        if self.is_preview:
            self.may_lose(principal_ids, scope_ids)

    def revoke(self, claim: revocations.Claim, values: Iterable[str]) -> None:
        revocations.publish(self.uow, self.tenant.rev, claim, values)

    def expire_caches(self) -> None:
        """Call this after changing keys, clients, permissions or roles."""
        self.tenant = registry.expire_caches(self.uow)
        for name in ("rules", "keyring"):
            self.__dict__.pop(name, None)
        if not self.caller.is_principal:
            self.__dict__.pop("authority", None)  # a command goes on to use what it has just defined
