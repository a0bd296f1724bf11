"""The words of the manual and the report. `make docs` writes docs/glossary.md from them."""

from __future__ import annotations

MODEL = {
    "cluster": "a row of particles with no hole in it. Its *head* is its rightmost particle.",
    "gap": "a row of holes",
    "bond": "the link from one site to the next",
    "ring": "a chain whose last site is followed by its first",
    "defect": "a bond that particles cross with another probability than the others",
    "disorder": "defects at random places",
    "realization": "one random draw of the defects or of the bonds",
    "occupation": "1 on a site that holds a particle and 0 on an empty one, or the mean of that",
    "rule": "what a chain does in one step; yours can take the place of the built-in one",
    "move": "in continuous time, the change of one pattern of sites into another, at some rate",
    "state": "of a site under a table of moves: a digit from 0 to 7, where 0 is empty",
    "count": "a number that a model adds up in each step, such as the hops across a bond",
    "layer": "one of the arrays that hold a rule's state, with a value for each site",
    "closed form": "a formula for the infinite system. Where one is known, it is shown beside the "
    "results. It never enters a fit.",
    "conjectured": "of a closed form: checked numerically, but not proven",
    "fundamental diagram": "a ring's current against its density",
}
PHASES = {
    "LD": "the low-density phase, in which the entrance limits the current",
    "HD": "the high-density phase, in which the exit limits the current",
    "MC": "the maximal-current phase, in which the chain itself limits the current",
    "LDI": "the part of the low-density phase in which the profile bends up at the exit",
    "LDII": "the part of the low-density phase in which the profile bends down at the exit",
    "HDI": "the part of the high-density phase in which the profile bends down at the entrance",
    "HDII": "the part of the high-density phase in which the profile bends up at the entrance",
    "MP": "at p_m = 1, the many-particle phase, in which the entrance limits the current",
    "MPI": "the part of the many-particle phase in which the profile bends down at the exit",
    "MPII": "the part of the many-particle phase in which the profile bends up at the exit",
    "CF": "at p_m = 1, the phase in which the chain is completely filled",
    "MP+CF": "at p_m = 1, the phase in which the chain is full for a part of the time",
    "coexistence": "the line between the low and the high density, on which a wall between the two "
    "wanders through the chain",
    "undecided": "too close to a transition for these data to name the phase, or not converged",
    "triple point": "where the three phases meet",
    "first-order": "of a transition: the density jumps there",
}
SWEEPS = {
    "point": "one value for each parameter",
    "sweep": "a set of points, with the way to run them",
    "config": "the YAML file that describes a sweep",
    "observable": "something that a run measures",
    "scalar": "an observable that is one number at each point, such as the current",
    "curve": "an observable that is a number for each site, size or distance, such as the profile",
    "derived scalar": "a function of the means of other scalars, such as a Binder cumulant",
    "sample": "one look at the configuration, from which the observables are taken",
    "rate": "alpha or beta; the value of a bond; or how often a move happens in a unit of time",
    "size": "of a cluster or a gap, its number of sites; in a fit, what the fit scales with: the "
    "length L or the time t",
    "run in time": "a sweep that measures at given times after a start",
    "tilted run": "a sweep that gives each history the weight exp(tilt times the total of a "
    "count), and so measures that count's rare fluctuations",
    "clone": "in a tilted run, one of the copies of the chain that together make up a replica, "
    "which is then called a *population*",
}
ERRORS = {
    "replica": "one of the independent chains at a point, a set of 64 under a table of moves, "
    "or a population of clones. Their scatter gives the error.",
    "standard error": "the typical distance of a mean from the truth. In 0.3081(12) it is 0.0012.",
    "warm-up": "the steps before measuring begins, in which a chain forgets its start",
    "converged": "no sign of the start is left: the tests found no difference between early and "
    "late times, nor between the starts",
    "not seen": "the event never happened in any replica, so the value is 0 and has no error. A "
    "function that never varies is marked in the same way.",
    "trajectory": "one history of a chain from its start",
    "probability density": "the probability of a bin, divided by the bin's width",
    "stream": "the random numbers of a replica",
    "shared noise": "one stream for many points, which is faster and makes their errors correlated",
    "control variate": "noise whose mean is known to be zero, and which can so be subtracted",
    "jackknife": "an error from working a number out again without each replica in turn",
}
SCALING = {
    "finite-size scaling": "fitting how results change with the size, to learn of the infinite "
    "system",
    "cut": "points along one line through the parameters, usually at several sizes. Its *top* is "
    "its highest value.",
    "bracket": "a range that the data put a value in. It comes from no fit, and has no error.",
    "collapse": "a fit in which the curves of all sizes fall on one curve F, once both axes are "
    "stretched by powers of the size",
    "crossing": "the place where the curves of all sizes meet",
    "extrapolation": "a fit of how a number approaches its limit as L grows",
    "corrections": "terms that fade as the size grows, and that would bias a fit without them",
    "local slope": "the slope between neighbouring values on logarithmic axes, which levels off at "
    "the exponent of a power law",
    "window": "the range of a cut that a fit uses",
    "prior": "what a fit assumes of a parameter's size before it sees the data",
    "chi2": "the sum of the squared distances of the data from a fit, in standard errors. It is "
    "near the degrees of freedom if the fit is good.",
    "p-value": "the chance of so high a chi2 if the fitted form is right",
}
ANSWERS = {
    "alpha_c": "the critical alpha: above it, the entrance no longer limits the current",
    "beta_c": "the critical beta: above it, the exit no longer limits the current",
    "p_c": "the p at which this cut enters or leaves the maximal-current phase",
    "p_m_c": "the p_m at which this cut enters or leaves the maximal-current phase",
    "maximal_current": "the largest current that the infinite system can carry",
    "density_at_maximum": "the density at which the infinite ring carries its largest current",
    "first_order_alpha": "the alpha at which the density jumps, at this beta",
    "first_order_beta": "the beta at which the density jumps, at this alpha",
    "transition_alpha": "the alpha at which the current stops rising; the kind is unknown",
    "transition_beta": "the beta at which the current stops rising; the kind is unknown",
    "saturation_alpha": "the alpha at which this finite chain has 99% of its top current",
    "saturation_beta": "the beta at which this finite chain has 99% of its top current",
    "window_exponent": "a continuous transition narrows as L to minus this power",
    "first_order_exponent": "a first-order transition narrows as L to minus this power",
    "decay_length": "the chance that the chain is full falls as exp(-L / decay_length)",
    "critical": "the value of the parameter at which the infinite system has its transition",
    "exponent": "in a collapse, the transition narrows as the size to minus this power; in a power "
    "law, the power",
    "value_exponent": "at the transition, the observable nears its limit as the size to minus this "
    "power; it is 0 where the curves cross",
    "limit": "the value at an infinite size",
}
CLUSTERS = {
    "rank": "one process of a job. The ranks talk through MPI, the message passing interface.",
    "launcher": "the command that starts all ranks, such as `mpirun` or `srun`",
    "walltime": "the longest that a job may run, by the clock on the wall",
    "journal": "a file with the work of an unfinished sweep",
    "checkpoint": "the periodic saving of running chains to a journal",
    "block": "8 replicas of one point, which are always computed and stored together",
    "site update": "the visit of one site of one replica in one step; the unit of work",
    "kernel": "the compiled code that makes the steps",
}
CODE = {
    "sums": "what a block adds up while it runs, and from which all results are worked out. Their "
    "type in the code is `Counts`.",
    "kind of run": "what is done with a model's steps: a stationary run, a run in time or a "
    "tilted run",
    "form of rule": "the way in which a user's model is written: as a table of moves, as a loop, "
    "or as Boolean algebra",
    "record": "a block as stored bytes",
    "catalogue": "the model and the observables of one sweep, as data",
    "goal": "a warm-up and a number of steps to reach; a point's goals are numbered by *stage*",
    "task": "some blocks of one point, and their goal",
    "group": "tasks that take the same random bits, and so run together; with independent noise, "
    "one task",
    "order": "the groups, and any other chores, that a thread is given at a time",
    "bundle": "the tasks of an order that a thread holds in memory at once",
    "stack": "the arrays of a bundle, which the kernel steps together",
    "frame": "the lattice at a sampled step",
    "leg": "a part of a long task of a run in time, after which its block is stored and can go to "
    "another rank",
    "verdict": "the decision that a point is finished, or else its next goal",
    "case": "a point whose stored blocks have reached their goal, and which waits for a verdict",
    "probe": "a task that mainly finds out how much a point needs, such as a trial of the warm-up",
}

BY_TOPIC = {
    "The model": MODEL,
    "Phases": PHASES,
    "Sweeps": SWEEPS,
    "Errors": ERRORS,
    "Scaling": SCALING,
    "Names in a summary or a fit": ANSWERS,
    "Computer clusters": CLUSTERS,
    "Inside the program": CODE,
}
