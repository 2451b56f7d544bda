"""Random tenants built through the REST API: every way of asking gives the naive model's answer."""

from datetime import timedelta
from itertools import product
from random import Random

import pytest

from idp.core import clock
from tests.access.decisions.asking import Asker, question, thing, user
from tests.access.decisions.naive_model import path_of
from tests.access.decisions.token_checks import check_lists, check_roles
from tests.access.decisions.worlds import NAMES, random_properties, random_world
from tests.support.browser import PASSWORD, Person


class Built:
    """The world, made in a new tenant. What is to have expired ends in an hour."""

    def __init__(self, server, world):
        self.world, self.tenant = world, server.tenant(mfaPolicy="optional")
        self.api, self.ids = self.tenant.api, {world.scopes[0]: self.tenant.id}
        self.add_roles()
        self.add_scopes()
        self.add_people()
        self.give_access()

    def add_roles(self):
        for name, each in self.world.permissions.items():
            self.api.post("/permissions", name=name, level=each.level, **{"class": each.category})
        for name, each in self.world.permissions.items():
            if each.implies:
                self.api.patch(f"/permissions/{name}", implies=each.implies)
        for role in self.world.roles:
            self.api.post(
                "/roles", name=role.key, key=role.key, permissions=role.permissions, conditions=role.conditions
            )

    def add_scopes(self):
        for scope in self.world.scopes[1:]:
            parent = self.ids[scope.parent]
            if scope.is_resource:
                self.ids[scope] = self.tenant.scope(scope.type, scope.key, parentId=parent, shared=scope.shared)
            else:
                default = scope.default_role and scope.default_role.key
                self.ids[scope] = self.tenant.organization(
                    slug=scope.key, parentId=parent, policy=scope.policy, defaultRoleId=default
                )

    def add_people(self):
        for person in self.world.people:
            password = {"password": PASSWORD} if person in self.signers else {}
            person.id = self.tenant.user(email=person.email, emailVerified=person.verified, **password)
            self.ids[person] = person.id
            for organization in person.organizations:
                self.api.post(f"/organizations/{self.ids[organization]}/members", userId=person.id)
        for group in self.world.groups:
            self.ids[group] = self.tenant.group(*(each.id for each in self.world.people if group in each.groups))

    def give_access(self):
        soon = (clock.now() + timedelta(hours=1)).isoformat()
        for each in self.world.assignments:
            end = soon if each.expired else None
            self.tenant.assign(self.ids[each.holder], each.role.key, self.ids[each.scope], expiresAt=end)
        for each in self.world.grants:
            resource = {"resourceType": each.scope.type, "resourceId": self.ids[each.scope]}
            self.api.post(f"/users/{each.holder.id}/grants", **resource, permissions=each.permissions)

    def take_access_away(self):
        changes = [("/settings", {"directGrants": self.world.direct_grants})]
        changes += [(f"/roles/{each.key}", {"approved": False}) for each in self.world.roles if not each.approved]
        changes += [(f"/users/{each.id}", {"active": False}) for each in self.world.people if not each.active]
        archived = [self.ids[each] for each in reversed(self.world.scopes) if each.archived]
        changes += [(f"/organizations/{id}", {"status": "archived"}) for id in archived]
        for path, body in changes:
            self.api.expect([200], "PATCH", path, body, force=True)

    @property
    def signers(self):
        return [each for each in self.world.people if each.active and each.verified][:2]

    def named(self, scope, random, properties):
        """By any of the names that it has."""
        if not scope.is_resource:
            return thing(
                scope.type,
                random.choice([self.ids[scope], scope.key if scope.parent else self.tenant.slug]),
                **properties,
            )
        whole_path = "/".join(f"{each.type}:{each.key}" for each in scope.and_above()[-2::-1])
        name = random.choice([self.ids[scope], scope.key, path_of(scope), whole_path])
        whose = random.choice([{}, {"organization": self.ids[scope.owner()]}])
        return thing(scope.type, name, **properties, **whose)


@pytest.fixture(scope="module", params=[1, 2])
def built(request, server):
    made = Built(server, random_world(Random(request.param), size=3))
    made.take_access_away()
    return made


@pytest.fixture
def world(built, travel):
    travel(hours=2)
    return built.world


def test_single_and_batch_decisions(built, world):
    random, ask = Random(0), Asker(built.tenant)
    cases = [(*each, random_properties(random, world)) for each in product(world.people, NAMES, world.scopes)]
    asked = [question(user(who.id), name, built.named(at, random, given)) for who, name, at, given in cases]
    expected = [world.allows(*case) for case in cases]
    assert 0.05 < sum(expected) / len(expected) < 0.8

    assert ask.decisions(asked) == expected
    explained = ask.batch(asked, context={"explain": True})
    assert [each["context"]["reason"] == "granted" for each in explained] == expected
    for index in random.sample(range(len(cases)), 20):
        assert ask.post("/evaluation", asked[index]) == {"decision": expected[index]}


def test_the_three_searches(built, world):
    random, ask = Random(0), Asker(built.tenant)
    for scope in world.scopes:
        properties, name, person = random_properties(random, world), random.choice(NAMES), random.choice(world.people)
        resource = built.named(scope, random, properties)
        expected = {each.id for each in world.people if world.allows(each, name, scope, properties)}
        assert ask.who(name, resource, limit=2) == expected
        assert ask.what(user(person.id), resource) & set(NAMES) == world.allowed(person, scope, properties)
    for person, kind in product(world.people, ["tenant", "organization", "doc", "folder"]):
        properties, name = random_properties(random, world), random.choice(NAMES)
        of_kind = [each for each in world.scopes if each.type == kind]
        expected = {built.ids[each] for each in of_kind if world.allows(person, name, each, properties)}
        assert ask.where(user(person.id), name, thing(kind, **properties), limit=2) == expected


def test_effective_permissions(built, world):
    for person, context in product(world.people[:3], (each for each in world.scopes if not each.is_resource)):
        shown = built.api.get(f"/users/{person.id}/permissions", scopeId=built.ids[context])
        scoped = [(each["scopes"], each["permissions"]) for each in shown["scopedPermissions"]]
        check_lists(world, person, context, shown["permissions"], scoped)


def test_tokens(built, world):
    application = built.tenant.application()
    assert built.signers
    for person in built.signers:
        tokens = application.sign_in(Person(person.email, person.id), organization=built.tenant.id)
        for context in (each for each in world.scopes if not each.is_resource):
            response = application.try_refresh(tokens, organization=built.ids[context])
            if response.status_code != 200:
                assert not world.allowed(person, context)
                continue
            tokens |= response.json()
            found = application.claims(tokens)
            scoped = [(each["scopes"], each["permissions"]) for each in found["scoped_permissions"]]
            check_lists(world, person, context, found["permissions"], scoped)
            check_roles(world, person, context, found["roles"])
