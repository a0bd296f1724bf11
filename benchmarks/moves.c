/* Continuous time as people write it in C: one chain, with the generator that the program uses.
   Usage: moves NAME replicas warmup steps L PARAMETERS..., with a gene's bonds on standard input.
   Prints the CPU seconds, and then each replica's current and density. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { SAMPLE_EVERY = 100 };

typedef struct { uint64_t a, b, c, counter; } Generator;
typedef struct { long warmup, steps, L; double value[3], *bonds; } Job;
typedef struct { double current, density; } Means;

static inline uint64_t word(Generator *g) {
    uint64_t next = g->a + g->b + g->counter++;
    g->a = g->b ^ (g->b >> 11);
    g->b = g->c + (g->c << 3);
    g->c = ((g->c << 24) | (g->c >> 40)) + next;
    return next;
}

static inline double uniform(Generator *g) { return (int64_t)(word(g) >> 11) * 0x1p-53; }

/* The random sequential update: L + 1 tries a step, with no branch in the bulk. One word gives
   both the place and the coin. The current is that through the exit. */
static Means tasep(Job job, Generator *seeds) {
    Generator g = *seeds;
    long L = job.L, exits = 0, particles = 0;
    uint64_t alpha = job.value[0] * 0x1p32, beta = job.value[1] * 0x1p32;
    uint8_t *restrict occupied = calloc(L + 1, 1);
    for (long step = -job.warmup; step < job.steps; step++) {
        if (!step) exits = 0;
        for (long try = 0; try <= L; try++) {
            uint64_t random = word(&g), site = (random >> 32) * (L + 1) >> 32;
            if (site - 1 < (uint64_t)L - 1) {
                uint8_t hops = occupied[site] & ~occupied[site + 1];
                occupied[site] ^= hops;
                occupied[site + 1] ^= hops;
            } else if (site) {
                uint8_t leaves = occupied[L] & ((uint32_t)random < beta);
                occupied[L] ^= leaves;
                exits += leaves;
            } else {
                occupied[1] |= (uint32_t)random < alpha;
            }
        }
        if (step >= 0 && step % SAMPLE_EVERY == 0)
            for (long site = 1; site <= L; site++) particles += occupied[site];
    }
    free(occupied);
    *seeds = g;
    return (Means){(double)exits / job.steps, (double)particles * SAMPLE_EVERY / job.steps / L};
}

/* The contact process from a full ring, with a list of the active sites. Time goes on by the mean
   wait, which saves a logarithm. The density is that at the end. */
static Means contact(Job job, Generator *seeds) {
    Generator g = *seeds;
    long L = job.L, active = L;
    double total_rate = 1 + job.value[0], time = 0;
    uint64_t death = 0x1p32 / total_rate;
    uint8_t *restrict occupied = memset(malloc(L), 1, L);
    int32_t *restrict list = malloc((L + 1) * sizeof *list);
    for (long site = 0; site < L; site++) list[site] = site;
    while (active && (time += 1 / (active * total_rate)) < job.steps) {
        uint64_t random = word(&g), entry = (random >> 32) * active >> 32;
        long site = list[entry];
        if ((uint32_t)random < death) {
            occupied[site] = 0;
            list[entry] = list[--active];
        } else {
            long child = site + 2 * (long)(random & 1) - 1;
            child += child < 0 ? L : child == L ? -L : 0;
            list[active] = child;
            active += !occupied[child];
            occupied[child] = 1;
        }
    }
    free(occupied), free(list);
    *seeds = g;
    return (Means){0, (double)active / L};
}

/* Ribosomes by Gillespie's method, on a list of their sites from the exit backwards. Site 0 stands
   for the one that waits to enter. Only the rates that an event changes are worked out anew. */
static Means gene(Job job, Generator *seeds) {
    Generator g = *seeds;
    long L = job.L, footprint = job.value[2], count = 1, exits = 0, marks = 0, samples = 0;
    long *site = calloc(L + 2, sizeof *site);
    double *rate = calloc(L + 2, sizeof *rate), *at_site = malloc((L + 1) * sizeof *at_site);
    memcpy(at_site + 1, job.bonds, (L - 1) * sizeof *at_site);
    at_site[0] = job.value[0], at_site[L] = job.value[1];
    double total = rate[0] = at_site[0], time = -job.warmup;
    while ((time -= log(1 - uniform(&g)) / total) < job.steps) {
        for (; samples * SAMPLE_EVERY < time; samples++) marks += count - 1;
        double drawn = total * uniform(&g);
        long k = 0;
        while (k < count - 1 && (drawn -= rate[k]) >= 0) k++;
        if (site[k] == L) {
            exits += time >= 0;
            total -= rate[0], count--;
            memmove(site, site + 1, count * sizeof *site);
            memmove(rate, rate + 1, count * sizeof *rate);
        } else if (!site[k]++) {
            site[count] = 0, rate[count++] = 0;
        }
        for (long near = k; near <= k + 1 && near < count; near++) {
            int is_free = !near || site[near - 1] - site[near] > footprint;
            total += is_free * at_site[site[near]] - rate[near];
            rate[near] = is_free * at_site[site[near]];
        }
    }
    free(site), free(rate), free(at_site);
    *seeds = g;
    return (Means){(double)exits / job.steps, (double)marks / samples / L};
}

int main(int count, char **words) {
    Generator g = {0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 1};
    long replicas = atol(words[2]);
    Job job = {atol(words[3]), atol(words[4]), atol(words[5])};
    for (int index = 6; index < count; index++) job.value[index - 6] = atof(words[index]);
    job.bonds = calloc(job.L, sizeof *job.bonds);
    for (long bond = 0; bond < job.L && scanf("%lf", job.bonds + bond) == 1; bond++) {}
    Means (*run)(Job, Generator *) = !strcmp(words[1], "tasep")     ? tasep
                                     : !strcmp(words[1], "contact") ? contact
                                                                    : gene;
    Means *found = malloc(replicas * sizeof *found);
    for (long replica = 0; replica < replicas; replica++) found[replica] = run(job, &g);
    printf("%g\n", (double)clock() / CLOCKS_PER_SEC);
    for (long replica = 0; replica < replicas; replica++)
        printf("%.12g %.12g\n", found[replica].current, found[replica].density);
}
