/*
 * $about
 *
 * Its tables take $size bytes, and are constant.
 *
 * $name(x, u) reads the state x and writes the whole input to u. It keeps
 * nothing between calls and allocates nothing. A state that is not finite, or
 * not where this list says that it must be, gives NaN: test for that before you
 * send u to a motor. The order and the units are the model's:
 *
 *   $signals
 *
 * A C++ or Arduino program declares
 *
 *   extern "C" void $name(const $real *x, $real *u);
 *   extern "C" int ${name}_check(void);
 *
 * ${name}_check() runs a few stored states, and returns how many inputs differ
 * from those that Python computed: 0 if all is well. Call it once on your
 * target, or try
 *
 *   cc -std=c99 -DRORB_MAIN $name.c -lm && ./a.out && echo passed
 */

#include <math.h>

#ifdef __cplusplus
extern "C" {
#endif
void $name(const $real *x, $real *u);
int ${name}_check(void);
#ifdef __cplusplus
}
#endif

/* 2 pi, in two parts. */
#define RORB_TURN_HIGH 6.28125$f
#define RORB_TURN_LOW 1.935307179586232e-3$f
$tables

/* A place z, from -1 to 1, on a piece of the orbit, and half the squared distance from there. */
struct rorb_place {
    int piece;
    $real z, cost;
};

/* The offset of state i from a point. An angle is taken the short way round. A turn comes off in
 * two parts, the first of few digits, so that many turns cost no accuracy. */
static inline $real rorb_offset(const $real *x, int i, $real point)
{
    const $real e = x[i] - point;
    if (fabs$f(e) > rorb_half_turns[i]) {
        const $real k = rint$f(e / (RORB_TURN_HIGH + RORB_TURN_LOW));
        return ((x[i] - k * RORB_TURN_HIGH) - point) - k * RORB_TURN_LOW;
    }
    return e;
}

/* Half the squared distance at the place z of a piece, and three derivatives in z. The third is
 * that for a state on the orbit. */
static void rorb_cost(const $real *x, int piece, $real z, $real out[4])
{
    $real e[RORB_STATES], v[RORB_STATES], a[RORB_STATES];
    $real cost = 0, slope = 0, curvature = 0, third = 0;
    for (int i = 0; i < RORB_STATES; i++) {
        $real point = 0, rate = 0, bend = 0;
        for (int k = RORB_ORBIT_ORDER - 1; k >= 0; k--) {
            bend = bend * z + rate;
            rate = rate * z + point;
            point = point * z + rorb_orbit[piece][k][i];
        }
        e[i] = rorb_offset(x, i, point);
        v[i] = rate;
        a[i] = 2 * bend;
    }
    for (int i = 0; i < RORB_STATES; i++) {
        $real We = 0, Wv = 0;
        for (int j = 0; j < RORB_STATES; j++) {
#if RORB_WEIGHT_ORDER > 1
            $real w = 0, dw = 0, ddw = 0;
            for (int k = RORB_WEIGHT_ORDER - 1; k >= 0; k--) {
                ddw = ddw * z + 2 * dw;
                dw = dw * z + w;
                w = w * z + rorb_weight[piece][k][i][j];
            }
            slope += dw * e[i] * e[j] / 2;
            curvature += (ddw * e[i] / 2 - 2 * dw * v[i]) * e[j];
#else
            const $real w = rorb_weight[0][0][i][j];
#endif
            We += w * e[j];
            Wv += w * v[j];
        }
        cost += e[i] * We;
        slope -= v[i] * We;
        curvature += v[i] * Wv - a[i] * We;
        third += a[i] * Wv;
    }
    out[0] = cost / 2;
    out[1] = slope;
    out[2] = curvature;
    out[3] = 3 * third;
}

/* The rate at which that cost changes along the orbit, at break k. */
static inline $real rorb_slope(const $real *x, int k)
{
    $real slope = 0;
    for (int i = 0; i < RORB_STATES; i++) {
        $real e = x[i] - rorb_points[k][i];
        if (fabs$f(e) > rorb_half_turns[i]) /* most of the time goes here, so spare the call */
            e = rorb_offset(x, i, rorb_points[k][i]);
        slope -= rorb_covectors[k][i] * e;
#if RORB_WEIGHT_ORDER > 1
        for (int j = 0; j < RORB_STATES; j++)
            slope += e * rorb_drifts[k][i][j] * rorb_offset(x, j, rorb_points[k][j]);
#endif
    }
    return slope;
}

/* Newton's method with Halley's correction, from z to the minimum in a piece. If that is nearer
 * than *best, it takes its place. */
static void rorb_descend(const $real *x, int piece, $real z, struct rorb_place *best)
{
    $real low = -1, high = 1, cost[4] = {0};
    for (int steps = 0; steps < RORB_MOST_STEPS; steps++) {
        rorb_cost(x, piece, z, cost);
        if (cost[1] > 0)
            high = z;
        else
            low = z;
        if (cost[2] > 0 && cost[0] - fabs$f(cost[1]) * (high - low) > best->cost)
            break;
        $real step = cost[2] > 0 ? -cost[1] / cost[2] : ($real)INFINITY;
        if (fabs$f(step * cost[3]) < cost[2])
            step /= 1 + step * cost[3] / (2 * cost[2]);
        if (low <= z + step && z + step <= high) {
            z += step;
            if (fabs$f(step) < RORB_LAST_STEP) {
                cost[0] += step * (cost[1] + step * (cost[2] / 2 + step * cost[3] / 6));
                break;
            }
        } else if (high - low < RORB_NARROWEST)
            break;
        else
            z = (low + high) / 2;
    }
    if (cost[0] < best->cost) {
        best->piece = piece;
        best->z = z;
        best->cost = cost[0];
    }
}

/* The orbit's nearest point. A piece holds a minimum of the distance where that falls at its start
 * and rises at its end. So may an end of the open arc round an impact. */
static struct rorb_place rorb_project(const $real *x)
{
    struct rorb_place best = {0, -1, ($real)INFINITY};
    $real before = rorb_slope(x, 0);
    if (!RORB_REPEATS && before > 0)
        rorb_descend(x, 0, -1, &best);
    for (int piece = 0; piece < RORB_ORBIT_PIECES; piece++) {
        const $real after = rorb_slope(x, piece + 1);
        if (before <= 0 && after > 0)
            rorb_descend(x, piece, (before + after) / (before - after), &best);
        before = after;
    }
    if (!RORB_REPEATS && before <= 0)
        rorb_descend(x, RORB_ORBIT_PIECES - 1, 1, &best);
    return best;
}

/* The same place on the pieces of the law, by bisection. The time is kept as the sum of a break
 * and what follows it, so that a short piece late in the period keeps its digits. */
static struct rorb_place rorb_law_place(struct rorb_place place)
{
    const $real start = rorb_orbit_breaks[place.piece];
    const $real later = (rorb_orbit_breaks[place.piece + 1] - start) * (place.z + 1) / 2;
    int low = 0, high = RORB_LAW_PIECES;
    while (high - low > 1) {
        const int middle = low + (high - low) / 2;
        if (later < rorb_law_breaks[middle] - start)
            high = middle;
        else
            low = middle;
    }
    const $real width = rorb_law_breaks[high] - rorb_law_breaks[low];
    place.piece = low;
    place.z = 2 * ((start - rorb_law_breaks[low]) + later) / width - 1;
    return place;
}

/* The sum of the powers of z, each times a row of the law from this column on, times e. */
static $real rorb_product(struct rorb_place place, int i, int column, const $real *e, int length)
{
    $real total = 0;
    for (int k = RORB_LAW_ORDER - 1; k >= 0; k--) {
        $real sum = 0;
        for (int j = 0; j < length; j++)
            sum += rorb_law[place.piece][k][i][column + j] * e[j];
        total = total * place.z + sum;
    }
    return total;
}

/* u = u*(t) + K(t) e - gain sigma / max(|sigma|, layer), with e = x - x*(t) and sigma = S(t) e. */
static void rorb_command(const $real *state, $real *u)
{
    $real x[RORB_STATES], terms[1 + RORB_STATES], *const e = terms + 1;
    for (int i = 0; i < RORB_STATES; i++)
        x[i] = rorb_offset(state, i, rorb_centre[i]);

    struct rorb_place place = rorb_project(x);
    terms[0] = 1;
    for (int i = 0; i < RORB_STATES; i++) {
        $real point = 0;
        for (int k = RORB_ORBIT_ORDER - 1; k >= 0; k--)
            point = point * place.z + rorb_orbit[place.piece][k][i];
        e[i] = rorb_offset(x, i, point);
        if (!(rorb_domain[0][i] <= point + e[i] && point + e[i] <= rorb_domain[1][i]))
            terms[0] = ($real)NAN;
    }

    place = rorb_law_place(place);
    for (int i = 0; i < RORB_INPUTS; i++)
        u[i] = rorb_product(place, i, 0, terms, 1 + RORB_STATES);
#if RORB_SWITCHES
    $real sigma[RORB_INPUTS], square = 0;
    for (int i = 0; i < RORB_INPUTS; i++) {
        sigma[i] = rorb_product(place, i, 1 + RORB_STATES, e, RORB_STATES);
        square += sigma[i] * sigma[i];
    }
    if (square > 0) {
        const $real size = RORB_INPUTS == 1 ? fabs$f(sigma[0]) : sqrt$f(square);
        for (int i = 0; i < RORB_INPUTS; i++)
            u[i] -= rorb_gains[i] * sigma[i]
                    / (size > RORB_BOUNDARY_LAYER ? size : RORB_BOUNDARY_LAYER);
    }
#endif
    for (int i = 0; i < RORB_INPUTS; i++) { /* NaN passes both tests, and stays NaN */
        if (u[i] < rorb_limits[0][i])
            u[i] = rorb_limits[0][i];
        if (u[i] > rorb_limits[1][i])
            u[i] = rorb_limits[1][i];
    }
}

void $name(const $real *x, $real *u)
{
    rorb_command(x, u);
}

int ${name}_check(void)
{
    int misses = 0;
    for (int k = 0; k < RORB_CHECKS; k++) {
        $real u[RORB_INPUTS];
        rorb_command(rorb_check_states[k], u);
        for (int i = 0; i < RORB_INPUTS; i++)
            misses += !(fabs$f(u[i] - rorb_check_inputs[k][i]) <= rorb_check_tolerance[i]);
    }
    return misses;
}

#ifdef RORB_MAIN
int main(void)
{
    return ${name}_check() != 0;
}
#endif
