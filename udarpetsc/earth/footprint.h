/* The cells of a rectilinear model that a box covers, and by how much. */
#ifndef UDAR_EARTH_FOOTPRINT_H
#define UDAR_EARTH_FOOTPRINT_H

#include "boxes.h"
#include "laminate.h"

/* An overlap below this share of a box is rounding. */
#define SLIVER 1e-10

/* One level of a model, in tiles of equal shape; the first and last cells of each axis have no end.
 * tiles.py has the same layout. */
typedef struct {
    int64_t count[3];
    const double *edges[3];
    int64_t shift[3];       /* a cell's tile is its index >> shift */
    int64_t tile_shape[3];  /* cells in a tile */
    int64_t tile_count[3];
    const double **states;  /* by tile: (cells, STATE) */
    const double **slopes;  /* by tile: (cells, parameters, STATE) */
    double **sums;          /* by tile: (cells, parameters, columns) */
} Level;

typedef struct {
    const double *state;
    int32_t tile, place, part;
    int32_t next[3]; /* its neighbour up each axis, or -1 */
    int32_t index[3]; /* within the bounding box */
    double share, root;
    double area[3]; /* of the faces towards `next` */
} Cell;

typedef struct {
    double middle, length; /* of the piece within the bounding box, from the box's centre */
    double per_pair;       /* one over the length of it and the next within the box */
} Slice;

typedef struct {
    int32_t first, last, start; /* cells first to last along the third axis begin at cells[start] */
} Column;

typedef struct {
    int64_t first[3], span[3], count, part_count, room;
    int uniform;
    Slice *slices[3];
    Column *columns;
    Cell *cells;
    Part *parts; /* runs of equal cells */
    double (*gradients)[3][6], (*by_log)[6][6];
    Map *by_part;
} Footprint;

static void release(Footprint *f) {
    EACH(a, 3) free(f->slices[a]);
    free(f->columns), free(f->cells), free(f->parts), free(f->gradients), free(f->by_log), free(f->by_part);
}

static int reserve(Footprint *f) {
    int64_t cells = f->span[0] * f->span[1] * f->span[2];
    if (cells <= f->room) return 0;
    f->room = cells = 2 * cells;
    EACH(a, 3) if (resize(&f->slices[a], cells, sizeof(Slice))) return 1;
    return resize(&f->columns, cells, sizeof(Column)) || resize(&f->cells, cells, sizeof(Cell)) ||
           resize(&f->parts, cells, sizeof(Part)) || resize(&f->gradients, cells, sizeof *f->gradients) ||
           resize(&f->by_log, cells, sizeof *f->by_log) || resize(&f->by_part, cells, sizeof(Map));
}

/* The cell that holds x. */
INLINE int64_t locate(const Level *level, int a, double x) {
    const double *edges = level->edges[a];
    int64_t last = level->count[a] - 1, low = 1;
    if (!last || !(x >= edges[1])) return 0;
    if (x >= edges[last]) return last;
    int64_t guess = 1 + (int64_t)((x - edges[1]) * (last - 1) / (edges[last] - edges[1]));
    if (edges[guess] <= x && x < edges[guess + 1]) return guess;
    while (last - low > 1) {
        int64_t middle = (low + last) / 2;
        if (edges[middle] <= x) low = middle;
        else last = middle;
    }
    return low;
}

/* The cells under the box's bounding box. */
INLINE void bound(const Level *level, const Box *box, int64_t first[3], int64_t span[3]) {
    UNROLLED(a, 3) {
        double half = box->half[a] * (1 - 2 * SLIVER);
        first[a] = locate(level, a, box->centre[a] - half);
        span[a] = locate(level, a, box->centre[a] + half) - first[a] + 1;
    }
}

INLINE void place_cell(const Level *level, const int64_t index[3], Cell *cell) {
    int64_t tile = 0, place = 0;
    UNROLLED(a, 3) {
        tile = tile * level->tile_count[a] + (index[a] >> level->shift[a]);
        place = place * level->tile_shape[a] + (index[a] & (((int64_t)1 << level->shift[a]) - 1));
    }
    cell->tile = tile, cell->place = place;
    cell->state = level->states[tile] + STATE * place;
}

INLINE int same_rock(const double *a, const double *b) { return !memcmp(a, b, 6 * sizeof(double)); }

/* The cells of the column under slices x and y that reach between each pair of the box's faces. */
INLINE void trim_column(const Level *level, const Footprint *f, const Box *box, const Matrix *axes, Slice x,
                        Slice y, Column *column) {
    double top = -box->half[2], bottom = box->half[2];
    UNROLLED(b, 3) {
        const double *axis = axes->m[b];
        double offset = axis[0] * x.middle + axis[1] * y.middle;
        double reach = 0.5 * (box->width[b] + fabs(axis[0]) * x.length + fabs(axis[1]) * y.length);
        if (axis[2] != 0) {
            double per = 1 / axis[2];
            top = larger(top, -offset * per - reach * fabs(per));
            bottom = smaller(bottom, -offset * per + reach * fabs(per));
        } else if (fabs(offset) >= reach) top = INFINITY;
    }
    if (top >= box->half[2] || bottom <= -box->half[2]) {
        column->last = -1;
    } else if (f->span[2] > 1) {
        column->first = larger(locate(level, 2, box->centre[2] + top) - f->first[2], 0);
        column->last = smaller(locate(level, 2, box->centre[2] + bottom) - f->first[2], f->span[2] - 1);
    }
}

/* Lists the cells that the box may touch. */
INLINE int list_cells(const Level *level, Footprint *f, const Box *box, const Matrix *axes, int aligned) {
    bound(level, box, f->first, f->span);
    if (reserve(f)) return 1;
    UNROLLED(a, 3) {
        double low = -box->half[a];
        for (int64_t i = 0; i < f->span[a]; i++) {
            double high = i + 1 < f->span[a] ? level->edges[a][f->first[a] + i + 1] - box->centre[a] : box->half[a];
            f->slices[a][i] = (Slice){.middle = 0.5 * (low + high), .length = high - low};
            low = high;
        }
    }
    int64_t count = 0;
    int uniform = 1;
    Column *column = f->columns;
    for (int32_t i = 0; i < f->span[0]; i++)
        for (int32_t j = 0; j < f->span[1]; j++, column++) {
            *column = (Column){0, f->span[2] - 1, count};
            if (!aligned) trim_column(level, f, box, axes, f->slices[0][i], f->slices[1][j], column);
            for (int32_t k = column->first; k <= column->last; k++) {
                Cell *cell = f->cells + count++;
                place_cell(level, (int64_t[3]){f->first[0] + i, f->first[1] + j, f->first[2] + k}, cell);
                cell->index[0] = i, cell->index[1] = j, cell->index[2] = k;
                uniform = uniform && same_rock(cell->state, f->cells[0].state);
            }
        }
    f->count = count, f->uniform = uniform;
    return 0;
}

/* max(x, 0) in a form that compilers vectorize. */
INLINE double positive(double x) { return 0.5 * (x + fabs(x)); }

/* The mean of max(y + u, 0) for u uniform over a width of 2 half. */
INLINE double soft_ramp(double y, double half, double per_width) {
    double rest = positive(half - fabs(y));
    return positive(y) + 0.5 * rest * rest * per_width;
}

/* The share of a cell inside a turned box: the product of its shares between each pair of the box's faces.
 * That is exact where one pair cuts the cell, and continuous everywhere. `along` is the transposed axes. */
INLINE double share_inside(double along[3][LANES], const double width[LANES], const Slice slice[3]) {
    double share[LANES];
#pragma GCC unroll 1
    EACH(b, LANES) {
        double offset = 0, length[3];
        UNROLLED(a, 3) offset += along[a][b] * slice[a].middle, length[a] = fabs(along[a][b]) * slice[a].length;
        /* Along the box's axis the cell is a trapezoid: its longest side, blurred by the other two. */
        double low = smaller(length[0], length[1]), high = larger(length[0], length[1]);
        double longest = larger(high, length[2]), middle = smaller(high, length[2]);
        double blur = sqrt(low * low + middle * middle) + 1e-100, per = 1 / blur;
        double outer = 0.5 * (width[b] + longest), inner = 0.5 * (width[b] - longest), t = fabs(offset);
        share[b] = (soft_ramp(outer - t, 0.5 * blur, per) - soft_ramp(inner - t, 0.5 * blur, per) -
                    soft_ramp(-inner - t, 0.5 * blur, per) + soft_ramp(-outer - t, 0.5 * blur, per));
        share[b] = positive(share[b]) / longest;
    }
    return share[0] * share[1] * share[2];
}

/* Gives each listed cell its share of the box, and gathers runs of equal cells into parts. */
INLINE void weigh_cells(Footprint *f, const Box *box, const Matrix *axes, int aligned) {
    double along[3][LANES], width[LANES], total = 0;
    if (!aligned) UNROLLED(b, LANES) {
        width[b] = box->width[b % 3];
        UNROLLED(a, 3) along[a][b] = axes->m[b % 3][a];
    }
    for (Cell *cell = f->cells; cell < f->cells + f->count; cell++) {
        Slice slice[3];
        UNROLLED(a, 3) slice[a] = f->slices[a][cell->index[a]];
        cell->share = slice[0].length * slice[1].length * slice[2].length;
        if (!aligned) cell->share *= share_inside(along, width, slice);
        total += cell->share;
    }
    int64_t parts = 0;
    double per = 1 / total;
    for (Cell *cell = f->cells; cell < f->cells + f->count; cell++) {
        cell->share *= per;
        if (!parts || !same_rock(cell->state, f->parts[parts - 1].state))
            f->parts[parts++] = (Part){cell->state, 0};
        f->parts[parts - 1].share += cell->share;
        cell->part = parts - 1;
    }
    f->part_count = parts;
}

#endif
