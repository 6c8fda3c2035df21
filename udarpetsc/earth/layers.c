/* Exact volume fractions of parallel layers in boxes at any tilt.
 *
 * A box is four numbers: the depth of its centre along the layers' normal, and the lengths of its three
 * edges projected on that normal. Depth within it is a sum of three uniform variables. */
#include <math.h>
#include <stdint.h>

/* A boundary this close to a face (as a share of the box) lies on it. */
#define ON_FACE 1e-8

typedef struct {
    double centre, width[3]; /* widths in falling order */
    int order[3];
    int64_t first, last; /* the layers that it touches */
} Span;

static int64_t count_above(const double *boundaries, int64_t count, double depth) {
    int64_t low = 0;
    while (low < count) {
        int64_t middle = (low + count) / 2;
        if (boundaries[middle] <= depth) low = middle + 1;
        else count = middle;
    }
    return low;
}

static Span span_of(const double *box, const double *boundaries, int64_t count) {
    Span s = {.centre = box[0], .order = {1, 2, 3}};
    for (int pass = 0; pass < 3; pass++) {
        int *pair = s.order + pass % 2, kept = pair[0];
        if (box[pair[0]] < box[pair[1]]) pair[0] = pair[1], pair[1] = kept;
    }
    for (int i = 0; i < 3; i++) s.width[i] = box[s.order[i]];
    double half = (0.5 + ON_FACE) * (box[1] + box[2] + box[3]);
    s.first = count_above(boundaries, count, s.centre - half);
    s.last = count_above(boundaries, count, s.centre + half);
    return s;
}

/* The mean of max(y + u, 0), u being the sum of uniform variables of widths b >= c; and its derivatives in
 * y, b and c. No branch divides by a width that can vanish in it. */
static double ramp(double y, const double width[3], double slope[3]) {
    double b = width[1], c = width[2], t = fabs(y), rest = 0.5 * (b + c) - t, excess = 0, fall = 0;
    slope[1] = slope[2] = 0;
    if (rest > 0 && rest < c) {
        fall = rest * rest / (2 * b * c);
        excess = fall * rest / 3;
        slope[1] = fall / 2 - excess / b;
        slope[2] = fall / 2 - excess / c;
    } else if (rest > 0) {
        fall = 0.5 - t / b;
        excess = b * fall * fall / 2 + c * c / (24 * b);
        slope[1] = fall / 2 - excess / b;
        slope[2] = c / (12 * b);
    }
    slope[0] = y > 0 ? 1 - fall : fall;
    /* On a face the fraction has a kink: take the mean of its two slopes, as central differences do. */
    if (t + b < ON_FACE * width[0]) slope[0] = 0.5, slope[1] = slope[2] = 0;
    return (y > 0 ? y : 0) + excess;
}

/* The share of the box above `depth`, and its derivatives in the box's four numbers. */
static double share_above(const Span *s, double depth, double slope[4]) {
    double a = s->width[0], x = depth - s->centre, upper[3], lower[3];
    double share = (ramp(x + a / 2, s->width, upper) - ramp(x - a / 2, s->width, lower)) / a;
    slope[0] = (lower[0] - upper[0]) / a;
    slope[s->order[0]] = ((upper[0] + lower[0]) / 2 - share) / a;
    for (int i = 1; i < 3; i++) slope[s->order[i]] = (upper[i] - lower[i]) / a;
    return share;
}

/* With F the (boxes, layers) matrix of fractions: out += F in, or F' in if `transposed`. */
int udar_layer_means(int64_t boxes, const double *box, int64_t count, const double *boundaries,
                     int64_t columns, const double *in, int64_t transposed, double *out) {
    for (int64_t n = 0; n < boxes; n++) {
        Span s = span_of(box + 4 * n, boundaries, count);
        double above = 0, slope[4];
        for (int64_t layer = s.first; layer <= s.last; layer++) {
            double share = layer == s.last ? 1 : share_above(&s, boundaries[layer], slope);
            const double *from = in + columns * (transposed ? n : layer);
            double *to = out + columns * (transposed ? layer : n);
            for (int64_t q = 0; q < columns; q++) to[q] += (share - above) * from[q];
            above = share;
        }
    }
    return 0;
}

/* out += the change of F in as the boxes' four numbers change by `rate`. */
int udar_layer_rates(int64_t boxes, const double *box, int64_t count, const double *boundaries,
                     int64_t columns, const double *in, const double *rate, double *out) {
    for (int64_t n = 0; n < boxes; n++) {
        Span s = span_of(box + 4 * n, boundaries, count);
        for (int64_t layer = s.first; layer < s.last; layer++) {
            double slope[4], change = 0;
            share_above(&s, boundaries[layer], slope);
            for (int i = 0; i < 4; i++) change += slope[i] * rate[4 * n + i];
            for (int64_t q = 0; q < columns; q++)
                out[columns * n + q] += change * (in[columns * layer + q] - in[columns * (layer + 1) + q]);
        }
    }
    return 0;
}
