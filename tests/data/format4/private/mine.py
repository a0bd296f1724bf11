from gtasep_mpi import boolean_rule


class Rates:
    def __init__(self, leak):
        self._leak = leak


RATES = Rates(0.0001)


@boolean_rule
def leaking(occupation, chain):
    return occupation & ~chain.coin(RATES._leak), occupation
