"""The pure engine and the claims, against the naive model, over random tenants."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from random import Random

from idp.access import claims, conditions, engine, loading
from idp.access.permissions import LEVELS, Permission, reserved_permissions
from idp.access.rulebook import RoleRules, Rulebook
from idp.access.subjects import Holding, Limits, Source, Subject
from idp.identities.boundaries import Policy
from idp.identities.places import Place
from tests.access.decisions.token_checks import check_lists, check_roles
from tests.access.decisions.worlds import NAMES, random_properties, random_world

NOW = datetime(2030, 1, 1, tzinfo=UTC)


class Facts:
    """A world in the engine's terms."""

    def __init__(self, world):
        self.world, self.places = world, {}
        defined = [Permission(n, p.category, LEVELS[p.level], tuple(p.implies)) for n, p in world.permissions.items()]
        self.vocabulary = {each.name: each for each in (*defined, *reserved_permissions(platform=False))}
        self.roles = {role: self.rules_of(role) for role in world.roles}
        for scope in world.scopes:
            policies = {side: Policy(classes) for side, classes in scope.policy.items()}
            about = (scope.type, scope.key, scope.key, scope.shared, scope.archived, policies)
            self.places[scope] = Place(scope.key, self.places.get(scope.parent), *about)

    def rules_of(self, role):
        parsed = {name: conditions.parse(each) for name, each in role.conditions.items()}
        return RoleRules(self.vocabulary, tuple(role.permissions), parsed, role.key, role.key, approved=role.approved)

    def subject(self, person):
        world, places = self.world, self.places
        holdings = [
            Holding(self.roles[each.role], places[each.scope], expires_at=NOW + timedelta(days=not each.expired))
            for each in world.assignments
            if each.holder is person or each.holder in person.groups
        ]
        holdings += [
            Holding(self.roles[each.default_role], places[each], Source.DEFAULT_ROLE)
            for each in person.organizations
            if each.default_role
        ]
        holdings += [
            Holding(RoleRules(self.vocabulary, tuple(each.permissions)), places[each.scope], Source.GRANT)
            for each in world.grants
            if each.holder is person and world.direct_grants
        ]
        email = person.email if person.verified else None
        return Subject(person.id, tuple(holdings), person.active, world.active, email)

    def decide(self, subject, name, scope, properties):
        return engine.decide(subject, self.vocabulary[name], self.places[scope], NOW, properties)

    def limited(self, subject, limits):
        places = {place.id: place for place in self.places.values()}
        return loading.limited(subject, limits, Rulebook(self.vocabulary, {}), places)


def examples(count):
    for seed in range(count):
        random = Random(seed)
        world = random_world(random)
        world.active = random.random() < 0.97
        facts = Facts(world)
        for person in world.people:
            yield seed, random, world, facts, person, facts.subject(person)


def test_the_engine_agrees_with_the_naive_model():
    seen = Counter()
    for seed, random, world, facts, person, subject in examples(140):
        for scope in world.scopes:
            properties = random_properties(random, world)
            for name in NAMES:
                decision = facts.decide(subject, name, scope, properties)
                assert decision.allowed == world.allows(person, name, scope, properties), (seed, person.id, name, scope)
                seen[decision.reason] += 1
                seen.update((each.side, decision.allowed) for each in decision.crossings)

    # The worlds are worth something only if every branch of the rule comes up in them.
    reasons = set(engine.Reason) - {engine.Reason.CREDENTIAL_LIMITED, engine.Reason.UNKNOWN_PERMISSION}
    sides = {(f"{side}Visibility", allowed) for side in ("parent", "child", "org") for allowed in (True, False)}
    assert {case for case, count in seen.items() if count >= 10} == reasons | sides


def test_claims_agree_with_the_naive_model():
    for _, _, world, facts, person, subject in examples(80):
        for context in (scope for scope in world.scopes if not scope.is_resource):
            place = facts.places[context]
            in_token = facts.limited(subject, Limits(organization_id=place.organization_id))
            found = claims.access_claims(in_token, facts.vocabulary, place, NOW)
            scoped = [(each.scopes, each.permissions) for each in found.scoped_permissions]
            check_lists(world, person, context, found.permissions, scoped)
            check_roles(world, person, context, found.roles)


def test_a_credential_only_ever_narrows():
    narrowed = 0
    for seed, random, world, facts, person, subject in examples(60):
        origin, confining = (random.choice([None, "org-0", "org-1", "org-2"]) for _ in range(2))
        listed = random.choice([None, tuple(random.sample(NAMES, 2))])
        through = facts.limited(subject, Limits(listed, origin, random.random() < 0.7, confining))
        for scope in world.scopes:
            allowed = {name for name in NAMES if facts.decide(through, name, scope, {}).allowed}
            assert allowed <= world.allowed(person, scope), (seed, person.id, scope)
            narrowed += allowed < world.allowed(person, scope)
    assert narrowed > 100
