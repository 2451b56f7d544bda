"""Draws histories from seeds, and plays them."""

from contextlib import contextmanager
from datetime import timedelta
from random import Random
from types import SimpleNamespace

import pytest

from idp.core import clock, ids
from tests.accounts import ways_in
from tests.accounts.model import SUBTREES, BrokenPromise
from tests.accounts.steps import STEPS, Scene, Step
from tests.accounts.world import EMPLOYEES, STAFF, World

_EVERYDAY = ("push", "sign_in")
_CAST = (*EMPLOYEES, *EMPLOYEES, "hugo")


def draw(seed, length):
    """Each history dwells on a few kinds of step and a few people, which gets deeper than an even mix would."""
    random = Random(seed)
    kinds = [*_EVERYDAY, *random.sample(sorted(STEPS), random.randint(5, 16))]
    kinds += ["accept"] if "invite" in kinds else []
    actors, targets = random.sample([*STAFF, "hugo", "operator"], 2), random.sample(_CAST, 2)

    def mostly(few, every):
        return random.choice(few if random.random() < 0.85 else every)

    def one():
        actor, target = mostly(actors, [*STAFF, "operator"]), mostly([targets[0], *targets], _CAST)
        own = [STAFF[actor][0]] if actor in STAFF else [EMPLOYEES.get(target, "acme")]
        organization = random.choice(own if random.random() < 0.7 else sorted(SUBTREES))
        role, other = random.choice(["admin", "admin", "clerk", "help"]), random.choice(["mira", "noor", target])
        return Step(mostly(kinds, sorted(STEPS)), actor, target, other, organization, role, random.random() < 0.7)

    return [one() for _ in range(length)]


@contextmanager
def _movable_clock():
    real, ahead = clock.now, [0]

    def wait(seconds):
        ahead[0] += seconds

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ids, "clock", SimpleNamespace(now=real))
        patch.setattr(clock, "now", lambda: real() + timedelta(seconds=ahead[0]))
        yield wait


def play(server, seed, steps, sweep_every, played):
    """Everyone tries every way in after each `sweep_every` steps, and at the end."""
    with _movable_clock() as wait:
        world = World(server, Random(seed), wait)
        try:
            for step in steps:
                played.append(step)
                if STEPS[step.kind](Scene(world, step)) is False:
                    played.pop()
                    continue
                wait(120)  # or wrong passwords would soon be throttled
                world.truth.note_what_cannot_be_known()
                if len(played) % sweep_every == 0:
                    _sweep(world)
            _sweep(world)
        finally:
            world.collect_mail()


def _sweep(world):
    for human in sorted(world.truth.everyone(), key=lambda each: each.name):
        is_untouched_admin = human.name in STAFF and len(human.passwords) == 1 and human.employed
        if not is_untouched_admin or any(each.way != "a password" for each in human.sessions):
            ways_in.try_everything(world, human)


def failure(server, seed, steps, sweep_every, played):
    """The promise that was broken, if one was. `played` gets the steps up to there."""
    try:
        play(server, seed, steps, sweep_every, played)
    except BrokenPromise as broken:
        return str(broken)
    return None


def report(seed, message, steps):
    return "\n".join([f"Seed {seed} broke promise {message}", *(f"  {tuple(step)}" for step in steps)])
