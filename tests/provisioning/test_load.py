"""Races between workers, and work that must not grow with the directory."""

from functools import partial

import pytest
from flask import has_request_context
from sqlalchemy import event

from tests.support.directory import Directory, operation
from tests.support.races import together


@pytest.fixture(scope="module")
def raced(cluster):
    return Directory.create(cluster.tenant().api)


def test_parallel_member_changes_lose_nothing(raced):
    users = [raced.user() for _ in range(16)]
    leaving, joining = users[:8], users[8:]
    group = raced.group(*leaving)
    together(
        *(partial(raced.remove_member, group, user) for user in leaving),
        *(partial(raced.add_member, group, user) for user in joining * 2),
    )
    assert raced.members(group) == set(joining)


@pytest.mark.parametrize(("endpoint", "key"), [("/Users", "userName"), ("/Groups", "displayName")])
def test_of_racing_creates_one_wins(raced, endpoint, key):
    for name in (f"race{number}@example.com" for number in range(4)):
        responses = together(*(partial(raced.send, "POST", endpoint, {key: each}) for each in (name, name.upper())))
        assert sorted(response.status_code for response in responses) == [201, 409]
        assert len(raced.find(f'{key} eq "{name}"', endpoint)) == 1


@pytest.fixture
def work(server):
    """Counts the steps that SQLite takes for requests, or on PostgreSQL the rows that are returned or changed."""
    engine, steps, watched = server.runtime.database.engine, [], set()

    def before(_connection, cursor, *_):
        if engine.dialect.name == "sqlite":
            watched.add(cursor.connection)
            cursor.connection.set_progress_handler(partial(steps.append, 1) if has_request_context() else None, 1)

    def after(_connection, cursor, *_):
        if engine.dialect.name != "sqlite" and has_request_context():
            steps.append(max(cursor.rowcount, 0))

    def measure(action):
        steps.clear()
        event.listen(engine, "before_cursor_execute", before)
        event.listen(engine, "after_cursor_execute", after)
        try:
            action()
        finally:
            event.remove(engine, "before_cursor_execute", before)
            event.remove(engine, "after_cursor_execute", after)
            while watched:
                watched.pop().set_progress_handler(None, 1)
        return sum(steps)

    return measure


def test_one_persons_changes_cost_the_same_in_a_larger_directory(acme, work):
    organization = acme.organization()
    directory = Directory.create(acme.api, organizationId=organization)
    group = directory.group(directory.user())
    acme.assign(group, "user", organization)

    def person(name):
        return {"userName": name, "externalId": name, "emails": [{"type": "work", "value": name}]}

    def come_and_go(name):
        user = directory.user(**person(name))
        for attribute in ("userName", "externalId", 'emails[type eq "work"].value'):
            assert directory.find(f'{attribute} eq "{name}"') == [user]
        directory.add_member(group, user)
        probe = f'id eq "{group}" and members[value eq "{user}"]'
        assert directory.find(probe, "/Groups", excludedAttributes="members") == [group]
        directory.remove_member(group, user)
        directory.delete_user(user)

    come_and_go("warm@load.example")
    small = work(partial(come_and_go, "small@load.example"))
    creates = [{"method": "POST", "path": "/Users", "data": person(f"{number}@load.example")} for number in range(100)]
    made = directory.expect(200, "POST", "/Bulk", {"Operations": creates})["Operations"]
    directory.patch_group(group, *(operation("add", "members", [{"$ref": each["location"]}]) for each in made))
    assert len(directory.members(group)) == 101

    assert 0 < work(partial(come_and_go, "large@load.example")) < small + 100
