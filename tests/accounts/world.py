"""One tenant with two customers and a child, each with a directory and a provider, and the people who work there."""

import email
import email.policy
import re
import secrets
import time
from collections import defaultdict
from datetime import timedelta

from lxml import etree

from idp.core import clock
from idp.services.operations import backlog
from tests.accounts.model import SUBTREES, Human, Truth
from tests.support.api import Api
from tests.support.browser import Browser
from tests.support.directory import Directory
from tests.support.identity_provider import SHA256, IdentityProvider, posted

OBJECT_ID = "http://schemas.microsoft.com/identity/claims/objectidentifier"
HELP_DESK = ("user:read", "user:write", "mfa:reset", "organization:read", "organization:write", "invitation:write")
#: Each one's employer and role.
STAFF = {"ada": ("acme", "admin"), "hugo": ("acme", "help"), "cy": ("child", "admin"), "gil": ("globex", "admin")}
EMPLOYEES = {"mira": "acme", "noor": "acme", "lee": "acme", "kim": "child", "fran": "globex"}
CONTRACTOR = "lee"

_RESPONSE = """<samlp:Response xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" ID="r{id}" Version="2.0"
IssueInstant="{now}" Destination="{acs}"><samlp:Status>
<samlp:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></samlp:Status>
<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="a{id}" Version="2.0" IssueInstant="{now}"
><Issuer>{issuer}</Issuer><Subject><NameID>{name}</NameID>
<SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">
<SubjectConfirmationData NotOnOrAfter="{end}" Recipient="{acs}"/></SubjectConfirmation></Subject>
<Conditions NotOnOrAfter="{end}"><AudienceRestriction><Audience>{audience}</Audience></AudienceRestriction></Conditions>
<AuthnStatement AuthnInstant="{now}"><AuthnContext><AuthnContextClassRef>urn:example:any</AuthnContextClassRef>
</AuthnContext></AuthnStatement><AttributeStatement>{attributes}</AttributeStatement></Assertion></samlp:Response>"""


class Customer(IdentityProvider):
    def __init__(self, world, slug, random, **fields):
        super().__init__()
        tenant, self.slug, self.domain = world.tenant, slug, f"{slug}.example.com"
        self.organization = tenant.organization(slug=slug, **fields)
        tenant.api.post(f"/organizations/{self.organization}/domains", domain=self.domain, verified=True)
        self.tenant, self.sends_stable_ids = tenant, random.random() < 0.5
        settings = {"mfa": random.choice(["trust", "trust", "local"]), "allowIdpInitiated": True}
        self.connection = tenant.api.post(
            "/connections",
            type="saml",
            name=slug,
            organizationId=self.organization,
            metadataXml=self.metadata,
            **settings,
        )
        self.path = f"/connections/{self.connection['id']}"
        tenant.assign(tenant.group(name="Admins", connectionId=self.connection["id"]), "tenant_admin")
        self.open_directory()

    def open_directory(self):
        self.directory = Directory.create(self.tenant.api, organizationId=self.organization, syncPasswords=True)
        self.group = self.directory.group(name="Billing", externalId="billing")

    def assert_that(self, browser, address, stable_id, groups=()):
        """Written here, since pysaml2 would take longer over each assertion than the service does."""
        values = [("email", address), *(("groups", each) for each in groups)]
        values += [(OBJECT_ID, stable_id)] if self.sends_stable_ids else []
        text = _RESPONSE.format(
            id=secrets.token_hex(8),
            now=f"{clock.now():%Y-%m-%dT%H:%M:%SZ}",
            end=f"{clock.now() + timedelta(minutes=5):%Y-%m-%dT%H:%M:%SZ}",
            acs=self.connection["acsUrl"],
            audience=self.connection["spEntityId"],
            issuer=f"{self.url}/entity",
            name=address,
            attributes="".join(
                f'<Attribute Name="{name}"><AttributeValue>{value}</AttributeValue></Attribute>'
                for name, value in values
            ),
        )
        root = etree.fromstring(text)
        return browser.post(self.connection["acsUrl"], posted(self._sign(root, root[-1], SHA256, False)))


class _Browser(Browser):
    """It stops short of the account page where a sign-in ends, which costs more than the sign-in."""

    def follows(self, url):
        return super().follows(url) and not url.endswith("/account")


class World:
    def __init__(self, server, random, wait):
        """`wait` moves the clock ahead by so many seconds."""
        self.server, self.wait, self.truth = server, wait, Truth()
        self.tenant = tenant = server.tenant(mfaPolicy="optional")
        self.application, self.inboxes = tenant.application(), defaultdict(list)
        self.customers = {slug: Customer(self, slug, random) for slug in ("acme", "globex")}
        under_acme = {"parentId": self.id_of("acme"), "preset": random.choice(["standard", "free_tier"])}
        self.customers["child"] = Customer(self, "child", random, **under_acme)
        own_keys = ("api_key:read", "api_key:write")
        self.roles = {"admin": "tenant_admin", "help": tenant.role(*HELP_DESK, *own_keys)}
        self.roles["clerk"] = tenant.role("billing:read", "organization:read", *own_keys)
        #: Each admin's API, and its account.
        self.apis, self.staff_accounts = {"operator": tenant.api}, {}
        for name, (employer, role) in STAFF.items():
            self._appoint(self.hire(name, employer, f"{name}@{employer}.example.com"), role)
        for name, employer in EMPLOYEES.items():
            domain = "partner.example.org" if name == CONTRACTOR else f"{employer}.example.com"
            self.hire(name, employer, f"{name}@{domain}").in_admins = random.random() < 0.3

    def browser(self):
        return _Browser(self.server.url)

    def id_of(self, organization):
        return self.customers[organization].organization if organization else self.tenant.id

    def hire(self, name, employer, address):
        self.truth.humans[name] = Human(name, employer, address, secrets.token_hex(8))
        return self.truth.humans[name]

    def _appoint(self, human, role):
        person = self.tenant.person(self.roles[role], email=human.address, organizationId=self.id_of(human.employer))
        page = self.browser().get(f"{self.tenant.issuer}/account/keys")
        page = page.submit("Use a password", email=person.email).submit(password=person.password)
        made = page.submit(name="Key", days="365")
        key = re.search("rc_key_[\\w-]{20,}", made.response.text)[0]
        self.apis[human.name], self.staff_accounts[human] = Api(self.server.url, key), person.id
        self.truth.owners[person.id] = human
        human.passwords.append((human.address, person.password, None))
        human.keys.append((person.id, key))

    def accounts_of(self, human):
        """The newest first."""
        return [account for account, owner in self.truth.owners.items() if owner is human][::-1]

    def holds(self, human, organization):
        found = None if organization else frozenset()
        for account in self.accounts_of(human):
            answer = self.tenant.api.send("GET", f"/users/{account}/permissions", scopeId=self.id_of(organization))
            if answer.status_code == 404:
                continue
            permissions = frozenset(answer.json()["permissions"])
            if permissions or self.id_of(organization) in self.tenant.api.ids(f"/users/{account}/organizations"):
                found = permissions | (found or frozenset())
        return found

    def is_archived(self, organization):
        return self.tenant.api.get(f"/organizations/{self.id_of(organization)}")["status"] == "archived"

    def is_outsider(self, actor, human):
        return actor != "operator" and human.employer not in SUBTREES[STAFF[actor][0]]

    def take_link(self, mailbox, *paths):
        """The latest link of that kind in the mailbox, once all mail has gone out."""
        self.collect_mail()
        inbox = self.inboxes[mailbox]
        link = next((each for each in reversed(inbox) if any(f"/{path}/" in each for path in paths)), None)
        if link:
            inbox.remove(link)
        return link

    def collect_mail(self):
        for _ in range(10_000):
            with self.server.runtime.database.connect() as connection:
                if not backlog.read(connection):
                    break
            time.sleep(0.003)
        for path in sorted((self.server.folder / "mail").glob("*.eml")):
            message = email.message_from_bytes(path.read_bytes(), policy=email.policy.default)
            self.inboxes[message["To"].lower()] += re.findall(f"{self.tenant.issuer}\\S+", message.get_content())
            path.unlink()
