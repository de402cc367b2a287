/* The paper's scheme one step at a time in C, as the yardstick for `make bench`.
 *
 * Usage: plain N u t_end seed L sigma dt t_init. Prints the CPU seconds and a few results as JSON.
 * It uses the same generator and ziggurat as the engines, so the ratio is the algorithm's.
 * With -DSPREADS it reads each trader's spread from its standard input.
 * With -DQUARTIC the potential is u^2 r^4/4.
 * With -DRANKS trader i has the noise sigma*(0.75 + rank/2), and the scheme is the continuous one. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#ifdef QUARTIC
#define FORCE(r) ((r) * (r) * (r))
#else
#define FORCE(r) (r)
#endif

#define LAYERS 1024
#define TAIL 4.038849846109505

typedef struct { uint64_t a, b, c, count; } Generator;
static double width[LAYERS + 1], height[LAYERS + 1];

static inline uint64_t next_word(Generator *g) {
    uint64_t word = g->a + g->b + g->count++;
    g->a = g->b ^ (g->b >> 11);
    g->b = g->c + (g->c << 3);
    g->c = ((g->c << 24) | (g->c >> 40)) + word;
    return word;
}

static inline double unit(Generator *g) { return (double)((next_word(g) >> 11) + 1) / (1ULL << 53); }

static inline double gaussian(Generator *g) {
    while (1) {
        int64_t word = (int64_t)next_word(g), layer = word & (LAYERS - 1);
        double x = (double)(word >> 11) / (1ULL << 52) * width[layer];
        if (fabs(x) < width[layer + 1]) return x;
        while (layer == 0) {
            double excess = -log(unit(g)) / TAIL;
            if (excess * excess < -2 * log(unit(g))) return copysign(TAIL + excess, x);
        }
        if (height[layer] + unit(g) * (height[layer + 1] - height[layer]) < exp(-x * x / 2)) return x;
    }
}

static void build_ziggurat(void) {
    height[1] = exp(-TAIL * TAIL / 2);
    double area = TAIL * height[1] + sqrt(M_PI / 2) * erfc(TAIL / sqrt(2));
    width[0] = area / height[1];
    width[1] = TAIL;
    for (int layer = 2; layer < LAYERS; layer++) {
        height[layer] = height[layer - 1] + area / width[layer - 1];
        width[layer] = sqrt(-2 * log(height[layer]));
    }
    height[LAYERS] = 1;
}

int main(int argc, char **argv) {
    if (argc != 9) {
        fprintf(stderr, "usage: %s N u t_end seed L sigma dt t_init\n", argv[0]);
        return 2;
    }
    const int N = atoi(argv[1]);
    const double u = atof(argv[2]), L = atof(argv[5]), sigma = atof(argv[6]), dt = atof(argv[7]);
    const long steps = lround(atof(argv[3]) / dt), warm_up = lround(atof(argv[8]) / dt);
    const double pull = u * u * dt, kick = sigma * sqrt(dt), scale = 200 / L;
    Generator g = {(uint64_t)atol(argv[4]), 1, 2, 1};
    for (int i = 0; i < 20; i++) next_word(&g);
    build_ziggurat();

    double *z = calloc(N, sizeof(double)), mean = 0, squares = 0;
#ifdef SPREADS
    double *half = calloc(N, sizeof(double));
    for (int i = 0; i < N && scanf("%lf", &half[i]) == 1; i++) half[i] /= 2;
#define HALF(i) half[i]
    const double wall = 0;
#else
#define HALF(i) 0
    const double wall = L;
#endif
    long histogram[600] = {0}, transactions = 0, beyond = 0;
#ifdef RANKS
    double *kicks = calloc(N, sizeof(double)), *before = calloc(N, sizeof(double));
    for (int i = 0; i < N; i++) kicks[i] = kick * (0.75 + (i + 0.5) / N / 2);
#endif
    for (long step = 1 - warm_up; step <= steps; step++) {
#ifdef RANKS
        int top = 0, bottom = 0;
        double high = -HUGE_VAL, low = HUGE_VAL, total = 0;
        for (int i = 0; i < N; i++) {
            before[i] = z[i];
            z[i] += kicks[i] * gaussian(&g) - pull * FORCE(z[i] - mean);
            if (z[i] + before[i] > high) high = z[i] + before[i], top = i;
            if (z[i] + before[i] < low) low = z[i] + before[i], bottom = i;
            total += z[i];
        }
        mean = total / N;
        double gaps = fmax(wall - before[top] + before[bottom], 0) * (wall - z[top] + z[bottom]);
        double exponent = 2 * gaps / (kicks[top] * kicks[top] + kicks[bottom] * kicks[bottom]);
        int trade = exponent < 16 && unit(&g) <= exp(-exponent);
        if (trade) z[top] -= L / 2, z[bottom] += L / 2;
#else
        double high = -HUGE_VAL, low = HUGE_VAL, total = 0;
        for (int i = 0; i < N; i++) {
            z[i] += kick * gaussian(&g) - pull * FORCE(z[i] - mean);
            if (z[i] - HALF(i) > high) high = z[i] - HALF(i);
            if (z[i] + HALF(i) < low) low = z[i] + HALF(i);
            total += z[i];
        }
        mean = total / N;
        int trade = high - low >= wall;
        for (int i = 0; trade && i < N; i++)
            if (z[i] - HALF(i) == high || z[i] + HALF(i) == low) z[i] = (high + low) / 2;
#endif
        transactions += trade && step > 0;
        for (int i = 0; step > 0 && i < N; i++) {
            int bin = (int)((z[i] - mean) * scale + 300);
            if (bin >= 0 && bin < 600) histogram[bin]++;
            squares += (z[i] - mean) * (z[i] - mean);
        }
    }
    for (int bin = 0; bin < 200; bin++) beyond += histogram[bin] + histogram[599 - bin];
    printf("{\"seconds\": %g, \"transactions\": %ld, \"mean_square\": %g, \"tail_mass\": %g}\n",
           (double)clock() / CLOCKS_PER_SEC, transactions, squares / N / steps, (double)beyond / N / steps);
    free(z);
}
