import numpy as np

from gtasep_mpi import boolean_rule, observable


@boolean_rule(layers=["occupation", "moved"])
def every_coin(occupation, moved, chain, p, alpha, detach):
    """It tosses each kind of coin."""
    willing = (moved & chain.coin(p)) | (~moved & chain.coin(np.linspace(0.3, 0.9, chain.L)))
    hops = chain.follow(occupation & ~occupation.ahead() & willing, occupation & chain.coin(0.99))
    now = (occupation & ~hops) | hops.behind() | chain.coin(alpha, at=1)
    return now & ~chain.coin(detach), hops.behind(), hops


@observable
def moving(moved):
    return moved.mean(axis=1)


@observable
def ends(occupation):
    return occupation[:, [0, 1, -1]] / 3
