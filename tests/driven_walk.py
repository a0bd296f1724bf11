"""A rule for `kills.py`, whose counts depend on a variable and on the time."""

from gtasep_mpi import loop_rule


@loop_rule(variables={"place": int})
def driven_walk(occupation, place, rng, L, t, period):
    place[0] = (place[0] + (rng.random() < t % period / period)) % L
    occupation[place[0]] ^= True
    return place[0]
