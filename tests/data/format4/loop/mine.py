from gtasep_mpi import loop_rule


@loop_rule
def every_draw(occupation, rng, L, bonds, bias):
    """It draws each kind of number, on a ring."""
    net, time = 0, rng.exponential(1 / L)
    while time < 1:
        i = rng.integers(0, L)
        step = 1 if rng.random() < bias else -1
        if occupation[i] and not occupation[(i + step) % L] and 2 * rng.random() < bonds[i]:
            occupation[i], occupation[(i + step) % L] = False, True
            net += step
        time += rng.exponential(1 / L)
    return net / L
