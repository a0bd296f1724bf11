"""The paper's model as Boolean algebra, and the same with attachment and detachment."""

from gtasep_mpi import boolean_rule


@boolean_rule
def gtasep(occupation, chain, p, p_m, alpha, beta):
    """The paper's model."""
    ahead = occupation.ahead()
    leads = (chain.coin(p) & ~chain.site(chain.L)) | chain.coin(beta, at=chain.L)
    hops = chain.follow(occupation & ~ahead & leads, occupation & ahead & chain.coin(p_m))
    enters = ~occupation & chain.coin(alpha, at=1)
    refills = hops & chain.coin(min(1, alpha * p_m / p), at=1)
    return (occupation & ~hops) | hops.behind() | enters | refills, hops


@boolean_rule
def attachment(occupation, chain, p, p_m, alpha, beta, attach=0.0, detach=0.0):
    """One step of the paper's model, and then attachment and detachment."""
    moved, hops = gtasep(occupation, chain, p, p_m, alpha, beta)
    return (moved & ~chain.coin(detach)) | (~moved & chain.coin(attach)), hops
