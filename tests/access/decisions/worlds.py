"""Random tenants, in the naive model's terms. Each is one that the REST API would accept."""

from tests.access.decisions.naive_model import ACCESS, LEVELS, Assignment, Grant, Permission, Person, Role, Scope, World

CLASSES = ["orgData", "userManagement", "connections"]
NAMES = ["doc:read", "doc:run", "doc:write", "key:read", "key:use", "team:write"]
CONDITIONS = [
    {"ring": ["dev", "staging"]},
    {"ring": ["dev"], "tier": [1]},
    {"ownerId": ["$subject.id"]},
    {"ownerEmail": ["$subject.email"]},
]


def random_world(random, size=1):
    permissions = {name: _permission(random, name) for name in NAMES}
    roles = [_role(random, f"role-{number}") for number in range(5)] + [Role("boss", ["admin"])]
    scopes = _tree(random, roles, 4 + size, 5 + size)
    organizations = [scope for scope in scopes if scope.type == "organization"]
    resources = [scope for scope in scopes if scope.is_resource]
    groups = ["red", "blue"]
    people = [_person(random, number, groups, organizations) for number in range(2 + size)]
    pairs = dict.fromkeys(
        (random.choice(people + groups), random.choice(roles), random.choice(scopes + organizations * 2))
        for _ in range(6 + 4 * size)
    )
    assignments = [Assignment(*each, expired=random.random() < 0.15) for each in pairs]
    grants = [
        Grant(random.choice(people), random.sample(NAMES, 2), random.choice(resources)) for _ in range(2 + 2 * size)
    ]
    return World(permissions, roles, scopes, people, groups, assignments, grants, random.random() < 0.85)


def random_properties(random, world):
    someone = random.choice(world.people)
    offered = {
        "ring": random.choice(["dev", "dev", "staging", "prod"]),
        "tier": random.choice([1, 1, 2, "1"]),
        "ownerId": someone.id,
        "ownerEmail": someone.email,
    }
    return {name: value for name, value in offered.items() if random.random() < 0.7}


def _permission(random, name):
    implies = [other for other in NAMES if other != name and random.random() < 0.12]
    return Permission(random.choice(CLASSES), random.choice(LEVELS), implies)


def _role(random, key):
    names = random.sample(NAMES, random.randint(1, 4))
    conditions = {name: random.choice(CONDITIONS) for name in names if random.random() < 0.3}
    return Role(key, names, conditions, approved=random.random() < 0.88)


def _tree(random, roles, organizations, resources):
    scopes = [Scope("tenant", "root")]
    for number in range(organizations):
        policy = {side: _policy(random) for side in ("parentVisibility", "childVisibility", "orgVisibility")}
        policy["childVisibility"]["orgData"] = "no_access"
        default = random.choice(roles) if random.random() < 0.4 else None
        parent = random.choice(scopes + scopes[-1:] * 2)
        scopes.append(Scope("organization", f"org-{number}", parent, False, random.random() < 0.08, policy, default))
    for number in range(resources):
        kind, shared = random.choice(["doc", "folder"]), random.random() < 0.5
        scopes.append(Scope(kind, f"item-{number}", random.choice(scopes), shared))
    return scopes


def _policy(random):
    named = CLASSES if random.random() < 0.7 else CLASSES[:2]
    wide_open = random.random() < 0.4
    return {name: "full_access" if wide_open else random.choice(ACCESS) for name in named}


def _person(random, number, groups, organizations):
    return Person(
        f"person-{number}",
        f"person-{number}@example.com",
        verified=random.random() < 0.7,
        active=random.random() < 0.9,
        groups=[group for group in groups if random.random() < 0.4],
        organizations=random.sample(organizations, random.randint(0, 2)),
    )
