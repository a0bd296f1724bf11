/* The baseline for cloning: the paper's ring with one byte a site, a branch-free step, and the
   kernel's generator (SFC64). Every hop is weighted by exp(tilt / L). The clones are resampled only
   every INTERVAL steps, so nearly all the time goes into steps.
   Usage: cloning L particles p p_m tilt clones warmup steps
   Prints the site updates a second, and the generating function. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { INTERVAL = 64 };

typedef struct { uint64_t a, b, c, counter; } Generator;

static inline uint64_t draw(Generator *g) {
    uint64_t word = g->a + g->b + g->counter++;
    g->a = g->b ^ (g->b >> 11);
    g->b = g->c + (g->c << 3);
    g->c = ((g->c << 24) | (g->c >> 40)) + word;
    return word >> 1;
}

/* Goes once round the ring against the motion, from a hole, and returns the hops. */
static long step(uint8_t *restrict site, long L, const uint64_t *limit, Generator *state) {
    Generator g = *state;
    long hole = L - 1, hops = 0;
    while (site[hole]) hole--;
    unsigned ahead = 0, moved = 0;
    for (long made = 1, target = hole; made < L; made++) {
        long i = target ? target - 1 : L - 1;
        unsigned here = site[i], staying = ahead ^ moved;
        moved = here & (draw(&g) < limit[ahead]) & ~staying;
        site[target] = staying | moved;
        hops += moved;
        ahead = here;
        target = i;
    }
    site[hole + 1 < L ? hole + 1 : 0] = ahead ^ moved;
    *state = g;
    return hops;
}

int main(int count, char **words) {
    if (count != 9) return 2;
    long L = atol(words[1]), particles = atol(words[2]), clones = atol(words[6]);
    long warmup = atol(words[7]) / INTERVAL, intervals = atol(words[8]) / INTERVAL;
    uint64_t limit[2] = {atof(words[3]) * 0x1p63, atof(words[4]) * 0x1p63};
    double tilt = atof(words[5]), log_weight = 0, *weight = malloc(clones * sizeof *weight);
    uint8_t *now = calloc(clones, L), *next = calloc(clones, L);
    Generator g = {1, 2, 3, 1};
    for (int i = 0; i < 20; i++) draw(&g);
    for (long clone = 0; clone < clones; clone++)
        for (long k = 0; k < particles; k++) now[clone * L + k * L / particles] = 1;
    clock_t began = clock();
    for (long interval = -warmup; interval < intervals; interval++) {
        double mean = 0;
        for (long clone = 0; clone < clones; clone++) {
            long hops = 0;
            for (int i = 0; i < INTERVAL; i++) hops += step(now + clone * L, L, limit, &g);
            weight[clone] = exp(tilt * hops / L);
            mean += weight[clone] / clones;
        }
        if (interval >= 0) log_weight += log(mean);
        double reach = draw(&g) * 0x1p-63;
        for (long clone = 0, given = 0; clone < clones; clone++) {
            reach += weight[clone] / mean;
            for (; given < clones && (given + 1 <= reach || clone == clones - 1); given++)
                memcpy(next + given * L, now + clone * L, L);
        }
        uint8_t *spare = now;
        now = next;
        next = spare;
    }
    double seconds = (double)(clock() - began) / CLOCKS_PER_SEC;
    printf("%g %.9g\n", 1.0 * (warmup + intervals) * INTERVAL * clones * L / seconds,
           log_weight / (intervals * INTERVAL));
}
