/* All-pairs VMC and DMC for helium-4 on flat graphite with open edges: the speed baseline.
 *
 * It is the program that a capable physicist would write in C instead of installing rbqmc:
 * double precision, one thread, every pair visited once, loops that the compiler vectorises.
 * The model is the paper's, as docs/model.md gives it.
 *
 *   cc -O3 -march=native -ffast-math -fopenmp-simd direct.c -o direct -lm
 *   ./direct METHOD COLUMNS ROWS WALKERS STEPS DT [SEED [TRACE]]
 *
 * METHOD is metropolis, langevin or dmc; COLUMNS x ROWS must be even. VMC measures the energy
 * every 10 steps, and that time is left out of us_per_walker_step; DMC's time includes it. Times
 * are the processor's. One line of JSON is printed, with the mean energy of the run's second half.
 * TRACE gets the series.
 * WARMUP in the environment is the number of Metropolis sweeps before the run (default 1000).
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static const double HBAR2_M = 12.119232, A0 = 4.2576;
static const double ZE = 2.85, Z0 = 0.521, R0 = 15, A5 = 163.3738821, B2 = 25, C2 = 100;
static const double KZ = 1 / (Z0 * Z0) + 1 / (R0 * R0);

static int nx, ny, n;
static uint64_t state;

typedef struct { double *r, *v, energy; } Walker; /* r and v hold all x, then all y, then all z */

static inline double uniform(void) {
    uint64_t z = state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return ((int64_t)((z ^ z >> 31) >> 11) + 0.5) * 0x1p-53;
}

static void normals(double *restrict out, int count) {
    int half = count / 2;
    for (int k = 0; k < count; k++) out[k] = uniform();
#pragma omp simd
    for (int k = 0; k < half; k++) {
        double radius = sqrt(-2 * log(out[k])), angle = 2 * M_PI * out[half + k];
        out[k] = radius * cos(angle);
        out[half + k] = radius * cos(angle - M_PI / 2);
    }
}

/* For every atom: the sum of Gaussians along one row of sites, and its first two derivatives. */
static void rows(const double *restrict x, double spacing, int count, double offset, double f[restrict 3][n]) {
    memset(f, 0, 24 * n);
    for (int k = 0; k < count; k++)
#pragma omp simd
        for (int i = 0; i < n; i++) {
            double d = (x[i] - (k + offset) * spacing) / R0, e = exp(fmax(-d * d, -300));
            f[0][i] += e, f[1][i] -= 2 / R0 * d * e, f[2][i] += (4 * d * d - 2) / (R0 * R0) * e;
        }
}

/* Sets v to the gradients of ln(phi) and returns its Laplacians' sum. A flat site sum factorises. */
static double orbitals(const double *restrict r, double *restrict v) {
    double p[2][3][n], q[2][3][n], laplacian = 0;
    for (int b = 0; b < 2; b++)
        rows(r, A0, nx, b * 0.5, p[b]), rows(r + n, A0 * sqrt(3), (ny + 1 - b) / 2, b * 0.5, q[b]);
#define SUM(a, b) (p[0][a][i] * q[0][b][i] + p[1][a][i] * q[1][b][i])
#pragma omp simd reduction(+ : laplacian)
    for (int i = 0; i < n; i++) {
        double inverse = 1 / SUM(0, 0), gx = SUM(1, 0) * inverse, gy = SUM(0, 1) * inverse;
        v[i] = gx, v[n + i] = gy, v[2 * n + i] = -2 * KZ * (r[2 * n + i] - ZE);
        laplacian += (SUM(2, 0) + SUM(0, 2)) * inverse - gx * gx - gy * gy - 2 * KZ;
    }
    return laplacian;
}

static double row(double x, double spacing, int count, double offset) {
    double f = 0;
#pragma omp simd reduction(+ : f)
    for (int k = 0; k < (count + 7) / 8 * 8; k++) {
        double d = (x - (k + offset) * spacing) / R0;
        f += (k < count ? 1.0 : 0.0) * exp(fmax(-d * d, -300));
    }
    return f;
}

static double log_orbital(const double p[3]) {
    double f = 0;
    for (int b = 0; b < 2; b++)
        f += row(p[0], A0, nx, b * 0.5) * row(p[1], A0 * sqrt(3), (ny + 1 - b) / 2, b * 0.5);
    return log(f) - KZ * (p[2] - ZE) * (p[2] - ZE);
}

static inline double aziz_1995(double r, double inverse) {
    double x = r / 2.9683, y = 2.9683 * inverse, y2 = y * y, gap = fmax(1.438 * y - 1, 0);
    double dispersion = y2 * y2 * y2 * (1.35186623 + y2 * (0.41495143 + y2 * 0.17151143));
    double wall = 186924.404 * exp(fmax(-x * (10.5717543 + 2.07758779 * x), -80));
    return 10.956 * (wall - exp(-gap * gap) * dispersion);
}

/* Sets the walker's drift and, where asked, its local energy. */
static inline __attribute__((always_inline)) void evaluate(Walker *w, const int with_energy) {
    double *restrict x = w->r, *restrict y = x + n, *restrict z = y + n;
    double *restrict vx = w->v, *restrict vy = vx + n, *restrict vz = vy + n;
    double laplacian = orbitals(w->r, w->v), potential = 0, square = 0;
    for (int i = 0; i < n; i++) {
        double gx = 0, gy = 0, gz = 0, xi = x[i], yi = y[i], zi = z[i];
        int end = fmin((i + 7) / 8 * 8, n); /* whole vectors: the extra lanes are sent far away */
#pragma omp simd reduction(+ : gx, gy, gz, laplacian, potential)
        for (int j = 0; j < end; j++) {
            double dx = xi - x[j], dy = yi - y[j], dz = zi - z[j];
            double r2 = dx * dx + dy * dy + dz * dz + (j < i ? 0 : 1e18);
            double r = sqrt(r2), both = 1 / (r * (r2 + C2)), inv = both * (r2 + C2), q = both * r;
            double inv2 = inv * inv, core = A5 * inv2 * inv2 * inv2 * inv, tail = B2 * q * q;
            double push = 5 * core + 2 * tail;
            gx += push * dx, gy += push * dy, gz += push * dz;
            vx[j] -= push * dx, vy[j] -= push * dy, vz[j] -= push * dz;
            if (with_energy) {
                laplacian -= 2 * (20 * core + tail * (8 * r2 * q - 6));
                potential += aziz_1995(r, inv);
            }
        }
        vx[i] += gx, vy[i] += gy, vz[i] += gz;
    }
    if (!with_energy) return;
    for (int i = 0; i < n; i++)
        potential += 2266522.5 * exp(-3.715 * z[i]) - (1830.0215 + 10305.563 / z[i]) / (z[i] * z[i] * z[i]);
    for (int k = 0; k < 3 * n; k++) square += w->v[k] * w->v[k];
    w->energy = potential - HBAR2_M / 2 * (laplacian + square);
}

static double log_psi_of_one(const double *r, int i, const double p[3]) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int j = 0; j < n; j++) {
        double dx = p[0] - r[j], dy = p[1] - r[n + j], dz = p[2] - r[2 * n + j];
        double r2 = dx * dx + dy * dy + dz * dz + (j == i) * 1e12;
        sum += A5 / (r2 * r2 * sqrt(r2)) + B2 / (r2 + C2);
    }
    return log_orbital(p) - sum;
}

static void metropolis_sweep(Walker *w) {
    static const double size[3] = {6, 6, 0.8};
    for (int i = 0; i < n; i++) {
        double old[3], new[3];
        for (int d = 0; d < 3; d++) old[d] = w->r[d * n + i], new[d] = old[d] + (uniform() - 0.5) * size[d];
        if (log(uniform()) < 2 * (log_psi_of_one(w->r, i, new) - log_psi_of_one(w->r, i, old)))
            for (int d = 0; d < 3; d++) w->r[d * n + i] = new[d];
    }
}

static void drift_and_diffuse(Walker *w, double tau, double *noise) {
    normals(noise, 3 * n);
    for (int k = 0; k < 3 * n; k++) w->r[k] += tau * w->v[k] + sqrt(tau) * noise[k];
}

static Walker copy_of(const Walker *w) {
    double *r = memcpy(malloc(48 * n), w->r, 48 * n);
    return (Walker){r, r + 3 * n, w->energy};
}

static double seconds(void) {
    struct timespec t;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

int main(int argc, char **argv) {
    if (argc < 7) return fputs("usage: direct METHOD COLUMNS ROWS WALKERS STEPS DT [SEED [TRACE]]\n", stderr), 2;
    int dmc = !strcmp(argv[1], "dmc"), langevin = !strcmp(argv[1], "langevin");
    nx = atoi(argv[2]), ny = atoi(argv[3]), n = nx * ny;
    int target = atoi(argv[4]), steps = atoi(argv[5]), count = target, room = 20 * target, samples = 0;
    int warmup = getenv("WARMUP") ? atoi(getenv("WARMUP")) : 1000;
    double dt = atof(argv[6]), shift = 0, timed = 0, moved = 0;
    state = (argc > 7 ? atoi(argv[7]) : 1) * 0xd1342543de82ef95;
    FILE *trace = argc > 8 ? fopen(argv[8], "w") : NULL;
    double *noise = malloc(24 * n), *series = malloc(8 * steps), *start = calloc(6 * n, 8);
    Walker chain = {start, start + 3 * n, 0};
    Walker *now = malloc(room * sizeof *now), *next = malloc(room * sizeof *next);

    for (int i = 0; i < n; i++) {
        start[i] = (i % nx + i / nx % 2 * 0.5) * A0;
        start[n + i] = i / nx * A0 * sqrt(3) / 2;
        start[2 * n + i] = ZE;
    }
    for (int k = 0; k < target; k++) {
        for (int sweep = 0; sweep < (k ? warmup / 10 : warmup); sweep++) metropolis_sweep(&chain);
        evaluate(&chain, 1);
        now[k] = copy_of(&chain), shift += chain.energy / target;
    }

    for (int step = 0; step < steps; step++) {
        double begun = seconds(), energy = 0, weight = 0;
        int born = 0;
        moved += count;
        for (Walker *w = now; w < now + count; w++) {
            if (langevin) drift_and_diffuse(w, dt, noise), evaluate(w, 0);
            else if (!dmc) metropolis_sweep(w);
            else {
                double before = w->energy;
                drift_and_diffuse(w, HBAR2_M * dt, noise), evaluate(w, 1);
                double factor = exp(dt * (shift - (before + w->energy) / 2)), copies = floor(factor + uniform());
                if (born + copies > room) return fputs("the population exploded\n", stderr), 1;
                energy += factor * w->energy, weight += factor;
                if (!copies) free(w->r);
                for (int c = 0; c < copies; c++) next[born++] = c ? copy_of(w) : *w;
            }
        }
        timed += seconds() - begun;
        if (dmc) {
            Walker *spare = now;
            now = next, next = spare, count = born;
            if (!count) return fputs("the population died out\n", stderr), 1;
            shift = energy / weight - log((double)count / target) / (100 * dt);
        } else if (step % 10 == 0)
            for (Walker *w = now; w < now + count; w++) evaluate(w, 1), energy += w->energy, weight++;
        if (!weight) continue;
        series[samples++] = energy / weight;
        if (trace) fprintf(trace, "%d %.6f %d\n", step, energy / weight, count);
    }

    int blocks = samples < 64 ? 1 : 16, length = samples / 2 / blocks;
    double sum = 0, square = 0;
    for (int b = 0; b < blocks && length; b++) {
        double mean = 0;
        for (int k = 0; k < length; k++) mean += series[samples - 1 - b * length - k] / length;
        sum += mean / blocks, square += mean * mean / blocks;
    }
    printf("{\"method\": \"%s\", \"atoms\": %d, \"energy\": %.4f, \"error\": %.4f, \"us_per_walker_step\": %.3f}\n",
           argv[1], n, sum, blocks > 1 ? sqrt(fmax(square - sum * sum, 0) / (blocks - 1)) : 0, 1e6 * timed / moved);
}
