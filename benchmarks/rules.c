/* Users' rules as plain C, line for line as in examples/ and own_code.py, with the same generator.
   Usage: rules NAME L steps PARAMETERS..., with the bonds of `ribosomes` on standard input.
   Prints the site updates a second of its best lap, and the current. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { LAPS = 4 };

typedef struct { uint64_t a, b, c, counter; } Generator;
typedef struct { long L; double value[6], *bonds; long *speed; } Chain;
typedef long Step(uint8_t *restrict, Generator *restrict, const Chain *restrict);

static inline uint64_t word(Generator *g) {
    uint64_t next = g->a + g->b + g->counter++;
    g->a = g->b ^ (g->b >> 11);
    g->b = g->c + (g->c << 3);
    g->c = ((g->c << 24) | (g->c >> 40)) + next;
    return next;
}

static inline double uniform(Generator *g) { return (int64_t)(word(g) >> 11) * 0x1p-53; }

static inline long below(Generator *g, uint64_t count) {
    for (;;) {
        unsigned __int128 product = (unsigned __int128)word(g) * count;
        if ((uint64_t)product >= count || (uint64_t)product >= -count % count) return product >> 64;
    }
}

static long paper(uint8_t *restrict site, Generator *restrict g, const Chain *restrict chain) {
    long L = chain->L, exits = 0;
    double p = chain->value[0], p_m = chain->value[1], alpha = chain->value[2];
    int vacated = site[L - 1] && uniform(g) < chain->value[3];
    if (vacated) site[L - 1] = 0, exits = 1;
    for (long i = L - 2; i >= 0; i--) {
        vacated = site[i] && !site[i + 1] && uniform(g) < (vacated ? p_m : p);
        if (vacated) site[i] = 0, site[i + 1] = 1;
    }
    if (!site[0]) site[0] = uniform(g) < (vacated ? alpha * p_m / p : alpha);
    return exits;
}

static long random_sequential(uint8_t *restrict site, Generator *restrict g, const Chain *restrict chain) {
    long L = chain->L, exits = 0;
    for (long tries = 0; tries <= L; tries++) {
        long i = below(g, L + 1);
        if (i == 0) {
            if (!site[0] && uniform(g) < chain->value[0]) site[0] = 1;
        } else if (i == L) {
            if (site[L - 1] && uniform(g) < chain->value[1]) site[L - 1] = 0, exits++;
        } else if (site[i - 1] && !site[i]) {
            site[i - 1] = 0, site[i] = 1;
        }
    }
    return exits;
}

static long ribosomes(uint8_t *restrict site, Generator *restrict g, const Chain *restrict chain) {
    long L = chain->L, footprint = chain->value[2], marks[L + 1], count = 0, exits = 0;
    double alpha = chain->value[0], beta = chain->value[1], sums[L + 1], time = 0;
    for (long i = L - 1; i >= 0; i--)
        if (site[i]) marks[count++] = i;
    for (;;) {
        marks[count] = -1;
        double total = 0;
        long ahead = L + footprint, k;
        for (k = 0; k <= count; k++) {
            long i = marks[k];
            if (ahead - i > footprint) total += i == -1 ? alpha : i == L - 1 ? beta : chain->bonds[i];
            sums[k] = total, ahead = i;
        }
        time += total ? -(1 / total) * log(1 - uniform(g)) : 1;
        if (time >= 1) return exits;
        double drawn = total * uniform(g);
        for (k = 0; sums[k] <= drawn; k++) {}
        long i = marks[k];
        if (i == -1) count++;
        else site[i] = 0;
        if (i < L - 1) {
            site[i + 1] = 1, marks[k] = i + 1;
        } else {
            exits++, count--;
            for (k = 0; k < count; k++) marks[k] = marks[k + 1];
        }
    }
}

static long traffic(uint8_t *restrict site, Generator *restrict g, const Chain *restrict chain) {
    long L = chain->L, v_max = chain->value[0], *restrict speed = chain->speed;
    long cars[L + 1], count = 0, moved = 0, stops = 0;
    double slow = chain->value[1];
    for (long i = 0; i < L; i++) cars[count] = i, count += site[i];
    cars[count] = cars[0] + L;
    for (long k = 0; k < count; k++) {
        long i = cars[k], v = speed[i] + 1, gap = cars[k + 1] - i - 1;
        v = v < v_max ? v : v_max, v = v < gap ? v : gap;
        if (v > 0 && uniform(g) < slow) v--;
        stops += v == 0 && speed[i] > 0;
        site[i] = 0, speed[i] = 0;
        long j = i + v < L ? i + v : i + v - L;
        site[j] = 1, speed[j] = v;
        moved += v;
    }
    return moved + stops; /* so that neither can be left out */
}

/* The baseline of the Boolean rule: the paper's step with attachment and detachment, and no branch. */
static long attachment(uint8_t *restrict site, Generator *restrict g, const Chain *restrict chain) {
    const double *v = chain->value;
    uint64_t hop[] = {v[0] * 0x1p63, v[1] * 0x1p63}, flip[] = {v[4] * 0x1p63, v[5] * 0x1p63};
    long L = chain->L;
    unsigned ahead = site[L - 1], moved = ahead & (uniform(g) < v[3]), exits = moved;
    for (long i = L - 2; i >= 0; i--) {
        unsigned here = site[i], staying = ahead ^ moved;
        moved = here & (word(g) >> 1 < hop[ahead]) & ~staying;
        unsigned now = staying | moved;
        site[i + 1] = now ^ (word(g) >> 1 < flip[now]);
        ahead = here;
    }
    unsigned now = (ahead ^ moved) | (uniform(g) < (ahead ? v[2] * v[1] / v[0] : v[2]));
    site[0] = now ^ (word(g) >> 1 < flip[now]);
    return exits;
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

int main(int count, char **text) {
    const char *names[] = {"paper", "random_sequential", "ribosomes", "attachment", "traffic"};
    Step *steps_of[] = {paper, random_sequential, ribosomes, attachment, traffic}, *step = NULL;
    for (int i = 0; count > 4 && count <= 10 && i < 5; i++)
        if (!strcmp(text[1], names[i])) step = steps_of[i];
    if (!step) return 2;
    long L = atol(text[2]), steps = atol(text[3]), exits = 0;
    Chain chain = {L, {0}, calloc(L, sizeof(double)), calloc(L, sizeof(long))};
    for (int i = 4; i < count; i++) chain.value[i - 4] = atof(text[i]);
    uint8_t *site = calloc(L, 1);
    if (!site || !chain.bonds || !chain.speed) return 1;
    for (long n = 0; step == traffic && n < chain.value[2] * L; n++) site[n] = 1;
    for (long i = 0; step == ribosomes && i < L - 1; i++)
        if (scanf("%lf", chain.bonds + i) != 1) return 2;
    Generator g = {1, 2, 3, 1};
    for (long at = 0; at < 10 * L && at < 20000; at++) step(site, &g, &chain);
    double best = 0;
    for (int lap = 0; lap < LAPS; lap++) {
        double start = seconds();
        for (long at = 0; at < steps; at++) exits += step(site, &g, &chain);
        best = fmax(best, L * (double)steps / (seconds() - start));
    }
    printf("%.6g %.6g\n", best, exits / (double)(LAPS * steps));
    return 0;
}
