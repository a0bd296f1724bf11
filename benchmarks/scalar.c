/* The baseline: one chain, one byte a site, the kernel's generator (SFC64), no measurement but the
   current. Usage: scalar {branchfree|branching|bybond} L alpha beta p p_m warmup steps
   bybond is the branch-free loop with a p for each bond, which it reads from standard input.
   Prints the site updates a second of its best lap of `steps`, and the current, by which the
   caller checks the rules. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { LAPS = 6 };

typedef struct { uint64_t a, b, c, counter; } Generator;
typedef struct { uint64_t enter, refill, leave, hop[2], (*bond)[2]; } Thresholds;

static inline uint64_t draw(Generator *g) {
    uint64_t word = g->a + g->b + g->counter++;
    g->a = g->b ^ (g->b >> 11);
    g->b = g->c + (g->c << 3);
    g->c = ((g->c << 24) | (g->c >> 40)) + word;
    return word >> 1;
}

static uint64_t threshold(double probability) {
    return (uint64_t)((probability < 1 ? probability : 1) * 0x1p63);
}

static inline __attribute__((always_inline)) long
without_branches(uint8_t *restrict site, long L, Thresholds t, Generator *state, long steps, int uneven) {
    Generator g = *state;
    long exits = 0;
    while (steps--) {
        unsigned ahead = site[L - 1], moved = ahead & (draw(&g) < t.leave);
        exits += moved;
        for (long i = L - 2; i >= 0; i--) {
            unsigned here = site[i], staying = ahead ^ moved;
            moved = here & (draw(&g) < (uneven ? t.bond[i] : t.hop)[ahead]) & ~staying;
            site[i + 1] = staying | moved;
            ahead = here;
        }
        unsigned staying = ahead ^ moved;
        site[0] = staying | (draw(&g) < (ahead ? t.refill : t.enter));
    }
    *state = g;
    return exits;
}

static long branch_free(uint8_t *restrict site, long L, Thresholds t, Generator *state, long steps) {
    return without_branches(site, L, t, state, steps, 0);
}

static long by_bond(uint8_t *restrict site, long L, Thresholds t, Generator *state, long steps) {
    return without_branches(site, L, t, state, steps, 1);
}

/* Draws only for a particle with room ahead, which wins where few have any. */
static long branching(uint8_t *restrict site, long L, Thresholds t, Generator *state, long steps) {
    Generator g = *state;
    long exits = 0;
    while (steps--) {
        int vacated = site[L - 1] && draw(&g) < t.leave;
        if (vacated) site[L - 1] = 0, exits++;
        for (long i = L - 2; i >= 0; i--) {
            vacated = site[i] && !site[i + 1] && draw(&g) < t.hop[vacated];
            if (vacated) site[i] = 0, site[i + 1] = 1;
        }
        if (!site[0]) site[0] = draw(&g) < (vacated ? t.refill : t.enter);
    }
    *state = g;
    return exits;
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

int main(int count, char **word) {
    if (count != 9) return 2;
    long L = atol(word[2]), warmup = atol(word[7]), steps = atol(word[8]);
    double alpha = atof(word[3]), beta = atof(word[4]), p = atof(word[5]), p_m = atof(word[6]);
    Thresholds t = {threshold(alpha), threshold(alpha * p_m / p), threshold(beta),
                    {threshold(p), threshold(p_m)}, calloc(L, sizeof *t.bond)};
    Generator g = {1, 2, 3, 1};
    for (int i = 0; i < 12; i++) draw(&g);
    uint8_t *site = calloc(L, 1);
    if (!site || !t.bond) return 1;
    long (*run)(uint8_t *, long, Thresholds, Generator *, long) =
        strcmp(word[1], "branching") ? branch_free : branching;
    for (long i = 0; !strcmp(word[1], "bybond") && i < L - 1; i++) {
        double rate;
        if (scanf("%lf", &rate) != 1) return 2;
        t.bond[i][0] = threshold(rate), t.bond[i][1] = threshold(rate * p_m / p);
        run = by_bond;
    }
    run(site, L, t, &g, warmup);
    long exits = 0;
    double best = 0;
    for (int lap = 0; lap < LAPS; lap++) {
        double start = seconds();
        exits += run(site, L, t, &g, steps);
        double rate = L * (double)steps / (seconds() - start);
        if (rate > best) best = rate;
    }
    printf("%.6g %.6g\n", best, exits / (double)(LAPS * steps));
    return 0;
}
