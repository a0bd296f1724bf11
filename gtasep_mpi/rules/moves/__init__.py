"""A table of moves in continuous time, run for the 64 chains of a replica at once.

A word holds one site of all 64 chains. A *try* picks a random place, and makes the moves there in
each chain whose pattern matches and whose coin allows it. A step has a Poisson number of tries, so
each chain by itself follows the continuous process exactly.

Chains that share their tries would soon be equal. So each has its own coins, and lies *turned*
round the ring by its own distance, which keeps changing. An open chain is a ring with a *wall*.
"""
