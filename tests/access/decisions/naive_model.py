"""The access rule, said the slow and obvious way. It imports nothing of the product, which is checked against it."""

from dataclasses import dataclass, field

LEVELS = ["view", "usage", "full"]
ACCESS = ["no_access", "view_access", "usage_access", "full_access"]


@dataclass
class Permission:
    category: str
    level: str
    implies: list = field(default_factory=list)


@dataclass(eq=False)
class Role:
    key: str
    permissions: list
    conditions: dict = field(default_factory=dict)
    approved: bool = True


@dataclass(eq=False)
class Scope:
    type: str  # "tenant", "organization", or a resource's type
    key: str
    parent: "Scope | None" = field(default=None, repr=False)
    shared: bool = False
    archived: bool = False
    policy: dict = field(default_factory=dict)
    default_role: Role | None = None

    @property
    def is_resource(self):
        return self.type not in ("tenant", "organization")

    def and_above(self):
        return [self, *self.parent.and_above()] if self.parent else [self]

    def owner(self):
        """The nearest organization, or the tenant."""
        return next(scope for scope in self.and_above() if not scope.is_resource)

    def is_live(self):
        return not any(scope.archived for scope in self.and_above())


@dataclass(eq=False)
class Person:
    id: str
    email: str
    verified: bool = True
    active: bool = True
    groups: list = field(default_factory=list)
    organizations: list = field(default_factory=list)


@dataclass(eq=False)
class Assignment:
    holder: "Person | str"  # a person, or a group's name
    role: Role
    scope: Scope
    expired: bool = False


@dataclass(eq=False)
class Grant:
    holder: Person
    permissions: list
    scope: Scope


@dataclass
class World:
    permissions: dict
    roles: list
    scopes: list
    people: list
    groups: list
    assignments: list
    grants: list
    direct_grants: bool = True
    active: bool = True

    def roles_of(self, person):
        """Steps 1 and 2: every (role, scope) that counts, grants aside."""
        if not (person.active and self.active):
            return []
        mine = [a for a in self.assignments if a.holder is person or a.holder in person.groups]
        held = [(a.role, a.scope) for a in mine if not a.expired]
        held += [(o.default_role, o) for o in person.organizations if o.default_role]
        return [(role, scope) for role, scope in held if role.approved and scope.is_live()]

    def grants_of(self, person):
        places = [scope for _, scope in self.roles_of(person)]
        return [
            (Role("", grant.permissions), grant.scope)
            for grant in self.grants
            if self.direct_grants
            and grant.holder is person
            and grant.scope.is_live()
            and any(place in grant.scope.and_above() for place in places)
        ]

    def allows(self, person, name, target, properties=None):
        return target.is_live() and any(
            self.confers(role, name, person, properties or {}) and self.reaches(scope, target, name)
            for role, scope in self.roles_of(person) + self.grants_of(person)
        )

    def confers(self, role, name, person, properties):
        """Steps 3 and 4: walk the implications, stopping at each permission whose condition fails."""
        found, waiting = set(), list(role.permissions)
        while waiting:
            current = waiting.pop()
            if current not in found and meets(role.conditions.get(current, {}), person, properties):
                found.add(current)
                waiting += self.permissions if current == "admin" else self.permissions[current].implies
        return name in found

    def reaches(self, source, target, name):
        return self.reaches_down(source, target, name) or self.reaches_up(source, target, name)

    def reaches_down(self, source, target, name):
        path = target.and_above()
        if source not in path:
            return False
        if source.owner().type == "tenant":
            return True
        entered = [scope for scope in path[: path.index(source)] if scope.type == "organization"]
        return all(self.admits(o, side, name) for o in entered for side in ("parentVisibility", "orgVisibility"))

    def reaches_up(self, source, target, name):
        owner, path = target.owner(), source.and_above()
        if source.type != "organization" or not target.shared or owner not in path[1:]:
            return False
        return (
            self.permissions[name].level in ("view", "usage")
            and all(self.admits(o, "childVisibility", name) for o in path[: path.index(owner)])
            and (owner.type == "tenant" or self.admits(owner, "orgVisibility", name))
        )

    def admits(self, organization, side, name):
        policy, permission = organization.policy[side], self.permissions[name]
        value = policy.get(permission.category, policy["orgData"])
        return ACCESS.index(value) >= LEVELS.index(permission.level) + 1

    def allowed(self, person, target, properties=None):
        return {name for name in self.permissions if self.allows(person, name, target, properties)}

    # What a token says

    def resources_in(self, context):
        """The resources of a context by their path from it. Those of organizations below it are not its own."""
        own = [scope for scope in self.scopes if scope.is_resource and scope.owner() is context]
        return {path_of(scope): scope for scope in own}

    def permissions_claim(self, person, context):
        """What holds, whatever the properties, on the context and on each of its resources."""
        places = [context, *self.resources_in(context).values()]
        return set.intersection(*(self.allowed(person, place) for place in places))

    def resource_claim(self, person, resource):
        """What holds, whatever the properties, on a resource and on anything that is or may be put under it."""
        return self.allowed(person, Scope("anything", "new", resource))

    def roles_claim(self, person, context):
        """The roles held at or above the context, of which no boundary takes anything away."""
        return {
            role.key
            for role, scope in self.roles_of(person)
            if context.is_live()
            and scope in context.and_above()
            and all(self.reaches_down(scope, context, name) for name in self.spelled_out(role))
        }

    def spelled_out(self, role):
        unconditional = Role(role.key, role.permissions)
        return {name for name in self.permissions if self.confers(unconditional, name, None, {})}


def meets(condition, person, properties):
    def meant(value):
        return {"$subject.id": person.id, "$subject.email": person.email if person.verified else None}.get(value, value)

    return all(
        properties.get(name) is not None and properties[name] in [meant(value) for value in values]
        for name, values in condition.items()
    )


def path_of(resource):
    return "/".join(f"{scope.type}:{scope.key}" for scope in reversed(resource.and_above()) if scope.is_resource)
