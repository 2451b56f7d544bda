"""What must be true of the lists in a token, or in /users/{id}/permissions, by the naive model."""


def includes(listed, name):
    return name in listed or "admin" in listed


def check_lists(world, person, context, permissions, scoped):
    """`scoped` pairs paths with permissions."""
    resources = world.resources_in(context)
    assert {name for name in world.permissions if includes(permissions, name)} == world.permissions_claim(
        person, context
    )
    for paths, names in scoped:
        assert names
        assert set(paths) <= resources.keys()
    for path, resource in resources.items():
        at_or_above = [names for paths, names in scoped if any(f"{path}/".startswith(f"{each}/") for each in paths)]
        listed = {name for names in (permissions, *at_or_above) for name in names}
        claimed = {name for name in world.permissions if includes(listed, name)}
        assert claimed == world.resource_claim(person, resource) <= world.allowed(person, resource)


def check_roles(world, person, context, roles):
    """`admin` also stands for permissions that don't exist yet, so a boundary narrows it sooner than the model sees."""
    expected = world.roles_claim(person, context)
    assert expected - {"boss"} <= set(roles) <= expected
    if any(role.key == "boss" and (scope is context or not scope.parent) for role, scope in world.roles_of(person)):
        assert ("boss" in roles) == context.is_live()
