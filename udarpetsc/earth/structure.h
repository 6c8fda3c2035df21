/* G, the sum of outer products of the gradients of log sigma within a box, and its derivative.
 *
 * With g the integral of one entry's gradient over one cell's part of the box,
 *     G = sum over entries of (sum g)(sum g)' + gain * sum g g'.
 * The first term is free of staircase bias but cancels in a stack of beds, which the second sees. Only
 * faces inside the box count, so rock outside it never turns the direction. */
#ifndef UDAR_EARTH_STRUCTURE_H
#define UDAR_EARTH_STRUCTURE_H

#include "footprint.h"

/* For one interface across the box, the second term is half this times the first. */
#define LOCAL_WEIGHT 0.5

typedef struct {
    double total[3][6], gain, entries[6];
} Structure;

INLINE int32_t cell_in(const Column *column, int32_t k) {
    return k < column->first || k > column->last ? -1 : column->start + k - column->first;
}

/* Finds the faces between the listed cells, and their areas over the box's volume. An area fades as either
 * cell leaves the box, which keeps G continuous as the box moves. Returns the number of typical faces in the
 * box's largest cross-section. */
INLINE double link_cells(const Level *level, Footprint *f, const Box *box, const Matrix *axes) {
    double per_chord[3], sum = 0, squares = 0;
    UNROLLED(a, 3) per_chord[a] = 0;
    UNROLLED(b, 3) {
        double per = 1 / box->width[b];
        UNROLLED(a, 3) per_chord[a] = larger(per_chord[a], fabs(axes->m[b][a]) * per);
    }
    UNROLLED(a, 3)
    for (Slice *s = f->slices[a]; s < f->slices[a] + f->span[a] - 1; s++)
        s->per_pair = larger(1 / (s[0].length + s[1].length), per_chord[a]);
    for (int64_t c = 0; c < f->count; c++) f->cells[c].root = sqrt(f->cells[c].share);
    for (Cell *cell = f->cells; cell < f->cells + f->count; cell++) {
        const int32_t *index = cell->index;
        const Column *column = f->columns + index[0] * f->span[1] + index[1];
        cell->next[0] = index[0] + 1 < f->span[0] ? cell_in(column + f->span[1], index[2]) : -1;
        cell->next[1] = index[1] + 1 < f->span[1] ? cell_in(column + 1, index[2]) : -1;
        cell->next[2] = cell_in(column, index[2] + 1);
        UNROLLED(a, 3) {
            if (cell->next[a] < 0) continue;
            double area = 2 * cell->root * f->cells[cell->next[a]].root * f->slices[a][index[a]].per_pair;
            cell->area[a] = area, sum += area, squares += area * area;
        }
    }
    double cross_section = 0;
    UNROLLED(a, 3) if (level->count[a] > 1) cross_section = larger(cross_section, per_chord[a]);
    return squares > 0 ? cross_section * sum / squares : 0;
}

INLINE void find_structure(Structure *s, const Level *level, Footprint *f, const Box *box, const Matrix *axes) {
    s->gain = LOCAL_WEIGHT * link_cells(level, f, box, axes);
    double total[3][6] = {0}, local[6][6] = {0};
    memset(f->gradients, 0, f->count * sizeof *f->gradients);
    for (int64_t c = 0; c < f->count; c++) {
        const Cell *cell = f->cells + c;
        double g[3][6];
        memcpy(g, f->gradients[c], sizeof g);
        UNROLLED(a, 3) {
            if (cell->next[a] < 0) continue;
            const double *beyond = f->cells[cell->next[a]].state + LOG;
            double jump[6];
            UNROLLED(e, 6) jump[e] = 0.5 * cell->area[a] * (beyond[e] - cell->state[LOG + e]);
            UNROLLED(e, 6) g[a][e] += jump[e];
            memcpy(f->gradients[cell->next[a]][a], jump, sizeof jump);
        }
        memcpy(f->gradients[c], g, sizeof g);
        UNROLLED(a, 3) UNROLLED(e, 6) total[a][e] += g[a][e];
        UNROLLED(o, 6) UNROLLED(e, 6) local[o][e] += g[ROW[o]][e] * g[COLUMN[o]][e];
    }
    memcpy(s->total, total, sizeof total);
    UNROLLED(o, 6) {
        s->entries[o] = 0;
        UNROLLED(e, 6) s->entries[o] += total[ROW[o]][e] * total[COLUMN[o]][e] + s->gain * local[o][e];
    }
}

/* Fills by_log[cell][entry of G][entry of the cell's logarithm]. */
INLINE void linearize_structure(const Structure *s, Footprint *f) {
    static const int ENTRY[3][3] = {{0, 3, 4}, {3, 1, 5}, {4, 5, 2}};
    memset(f->by_log, 0, f->count * sizeof *f->by_log);
    for (int64_t c = 0; c < f->count; c++) UNROLLED(a, 3) {
        int32_t next = f->cells[c].next[a];
        if (next < 0) continue;
        UNROLLED(b, 3) {
            double area = (a == b ? 2 : 1) * f->cells[c].area[a], change[6];
            UNROLLED(e, 6)
            change[e] = area * (s->total[b][e] + 0.5 * s->gain * (f->gradients[c][b][e] + f->gradients[next][b][e]));
            UNROLLED(e, 6) f->by_log[c][ENTRY[a][b]][e] -= change[e];
            UNROLLED(e, 6) f->by_log[next][ENTRY[a][b]][e] += change[e];
        }
    }
}

#endif
