from typing import Any

from idp.api import shapes
from idp.api.answers import Answer, Extended, Named, flag, moment, several, text, texts
from idp.api.routing import Listing, Routes, changing, listing
from idp.inputs.people import Duplicate
from idp.inputs.scopes import DomainChanges, NewDomain
from idp.services.people import merging, profiles
from idp.services.rules import lookup
from idp.services.sso import domains
from idp.storage.paging import PageRequest
from idp.web.current import reading

routes = Routes("addresses", "Who may speak for an address: verified domains, and accounts that share one address.")


class Domain(Answer):
    id = text()
    organization_id = text()
    domain = text("name")
    verified = flag()
    verified_at = moment(null=True)
    shared_with = texts()
    record_name = text(metadata={"description": "Where to put the TXT record."})
    record_value = text("challenge")
    created_at = moment()


class MergedUser(shapes.User):
    providers = several(Named, metadata={"description": "The connections that reach this account through the merge."})


@routes.lists("/organizations/<organization_id>/domains", Domain)
def list_domains(organization_id: str, page: PageRequest) -> Listing:
    """List an organization's domains. The tenant's id names the tenant's own."""
    with reading() as ctx:
        return listing(domains.list_domains(ctx, lookup.home(ctx, organization_id), page))


@routes.creates("/organizations/<organization_id>/domains", NewDomain, Domain)
def add_domain(organization_id: str, body: dict[str, Any]) -> object:
    """Add a domain, and get the TXT record that proves it."""
    with changing() as ctx:
        return domains.add(ctx, lookup.home(ctx, organization_id), **body)


@routes.updates("/organizations/<organization_id>/domains/<domain_id>", DomainChanges, Domain)
def update_domain(organization_id: str, domain_id: str, body: dict[str, Any]) -> object:
    """Say which descendants share a domain."""
    with changing() as ctx:
        return domains.share(ctx, lookup.home(ctx, organization_id), domain_id, **body)


@routes.acts("/organizations/<organization_id>/domains/<domain_id>/verify", Domain)
def verify_domain(organization_id: str, domain_id: str) -> object:
    """Look the TXT record up in DNS."""
    with reading() as ctx:
        domain = domains.get(ctx, lookup.home(ctx, organization_id), domain_id)
    records = domains.look_up(ctx.runtime, domain)
    with changing() as change:
        return domains.verify(change, lookup.home(change, organization_id), domain.id, records)


@routes.deletes("/organizations/<organization_id>/domains/<domain_id>")
def remove_domain(organization_id: str, domain_id: str) -> None:
    """Remove a domain."""
    with changing() as ctx:
        domains.remove(ctx, lookup.home(ctx, organization_id), domain_id)


@routes.lists("/users/duplicates", shapes.User)
def list_duplicates(page: PageRequest) -> Listing:
    """List the accounts that carry an address which another has verified, or that SSO made beside a directory's."""
    with reading() as ctx:
        found = merging.list_duplicates(ctx, page)
        return listing(found, profiles.describe(ctx, found.items))


@routes.acts("/users/<user_id>/merge", MergedUser, Duplicate)
def merge_users(user_id: str, body: dict[str, Any]) -> object:
    """Fold a duplicate into this user. The duplicate's credentials and keys are dropped."""
    with changing() as ctx:
        user, providers = merging.merge(ctx, user_id, **body)
        return Extended(profiles.describe(ctx, [user])[0], providers=providers)
