"""A tenant to test in, filled through the REST API."""

import secrets
from functools import cached_property

import pytest

from tests.support.api import Api
from tests.support.application import Application
from tests.support.browser import PASSWORD, Browser, Person, new_address


class Tenant:
    def __init__(self, server, created):
        self.server, self.id, self.slug, self.issuer = server, created["id"], created["slug"], created["issuer"]
        #: The operator, who is an admin here.
        self.api = server.operator.in_tenant(self.slug)

    @classmethod
    def create(cls, server, catalog=None, **settings):
        slug = f"t-{secrets.token_hex(5)}"
        tenant = cls(server, server.operator.post("/tenants", slug=slug, name="Acme", catalog=catalog))
        if settings:
            tenant.api.patch("/settings", **settings)
        return tenant

    def browser(self, address=None):
        return Browser(self.server.url, address)

    def signed_in(self, person, path="/account"):
        """The page that a new browser sees once it has signed in."""
        browser = self.browser()
        return browser.sign_in(browser.get(self.issuer + path), person)

    def application(self, **settings):
        return Application(self, **settings)

    def organization(self, **fields):
        """Returns its id, as do `scope`, `role`, `group` and `user`."""
        slug = fields.pop("slug", f"o-{secrets.token_hex(4)}")
        return self.api.post("/organizations", **{"name": slug, "slug": slug} | fields)["id"]

    def scope(self, type, key, **fields):
        return self.api.post("/scopes", type=type, key=key, **fields)["id"]

    def role(self, *permissions, **fields):
        """Defines any of the permissions that the tenant doesn't have."""
        known = {each["name"] for each in self.api.list("/permissions")} | {"admin"}
        for name in set(permissions) - known:
            self.api.post("/permissions", name=name)
        return self.api.post("/roles", **{"name": f"r{secrets.token_hex(4)}", "permissions": permissions} | fields)[
            "id"
        ]

    def group(self, *member_ids, **fields):
        group_id = self.api.post("/groups", **{"name": f"g{secrets.token_hex(4)}"} | fields)["id"]
        for user_id in member_ids:
            self.api.post(f"/groups/{group_id}/members", userId=user_id)
        return group_id

    def user(self, **fields):
        """One who has no password."""
        return self.api.post("/users", **{"email": new_address()} | fields)["id"]

    def person(self, *roles, **fields):
        """A user who can sign in, with these roles at their home."""
        created = self.api.post("/users", **{"email": new_address(), "password": PASSWORD} | fields)
        for role in roles:
            self.assign(created["id"], role)
        return Person(created["email"], created["id"])

    def assign(self, principal_id, role, scope_id=None, **fields):
        return self.api.post("/assignments", principalId=principal_id, roleId=role, scopeId=scope_id, **fields)["id"]

    @cached_property
    def api_application(self):
        return self.application(name="Admin tool", apiAccess=True, accessTokenLifetime=3600)

    def api_as(self, person, organization=None):
        """The API through the person's own token: for the whole tenant, unless an organization is named."""
        tokens = self.api_application.sign_in(person, organization=organization or self.id)
        api = Api(self.server.url, tokens["access_token"])
        api.id, api.person = person.id, person
        return api

    def actor(self, *roles, **fields):
        """The API as a new person with these roles at their home. Its `id` is the person's."""
        return self.api_as(self.person(*roles, **fields))

    def machine(self, *roles, **fields):
        """The API as a new service account with these roles at its home. Its `id` is the account's."""
        account_id = self.api.post("/service-accounts", name="Robot", **fields)["id"]
        for role in roles:
            self.assign(account_id, role)
        api = Api(self.server.url, self.api.post("/api-keys", name="Key", serviceAccountId=account_id)["secret"])
        api.id = account_id
        return api

    def permissions(self, user_id, scope_id=None):
        return self.api.get(f"/users/{user_id}/permissions", **({"scopeId": scope_id} if scope_id else {}))[
            "permissions"
        ]

    def events(self, event_type=None, **filters):
        """Oldest first."""
        return self.api.list("/audit-events", **filters, **({"eventType": event_type} if event_type else {}))[::-1]


@pytest.fixture(scope="module", name="tenant")
def shared_tenant(server):
    """Import it to share one tenant among a module's tests, which must then keep to objects of their own."""
    return server.tenant(mfaPolicy="optional")
