/* The compiled form of `solved` in gaussian.py: it builds and factorises each pair's covariance.
 * module.c includes this file once for each precision.
 *
 * The matrices are too small for LAPACK to vectorise, so each lane of a vector holds another pair's.
 */
#ifndef TILE
/* TILE × TILE sums and their operands fit AVX2's 16 registers; spilling is several times slower.
 * The residual and the zero level's two columns also make one tile.
 */
#define TILE 3
#define IN_TILE(i) _Pragma("GCC unroll 3") for (int i = 0; i < TILE; i++)
#define BLOCK 8 /* sums that COMBINE_ROWS keeps in registers */
#define IN_BLOCK(j) _Pragma("GCC unroll 8") for (int j = 0; j < BLOCK; j++)
#define IN_LANES(l) _Pragma("GCC unroll 8") for (int l = 0; l < LANES; l++)
#define LANES ((int)(32 / sizeof(real)))
#define lanes NAMED(lanes)
#define Work NAMED(Work)

/* The arrays are those of gaussian.py. The last two may be NULL. */
typedef struct {
    Py_ssize_t pairs, rows, pixels, size; /* size: a component's coordinates */
    const float *factors;              /* (components, size, size), lower triangular */
    const double *noise, *white;       /* (rows, rows) and (pixels,) */
    const double *response;            /* (rows, pixels); NULL where each row is one pixel */
    const double *bases, *covariance;  /* (offsets, pixels, size) and (pixels, pixels) */
    const int64_t *component, *offset; /* (pairs,) each */
    const double *sensitivity, *level, *residuals;
    double *form, *half_log_determinant, *weighted, *precisions;
} Pairs;
#endif

typedef real lanes __attribute__((vector_size(32)));

typedef struct {
    Py_ssize_t padded;        /* rows, rounded up to whole tiles */
    Py_ssize_t width, stride; /* coordinates, and pixels or padded rows, in whole blocks */
    lanes *factor;            /* (width, width): the component's */
    lanes *scatter;           /* (padded, width): a root of the transmission's covariance in the rows */
    lanes *root;              /* (padded, padded): the Cholesky factor of the whole covariance */
    lanes *residuals;         /* (TILE, padded) */
    lanes *noise, *inverse;   /* (padded,): the continuum's independent variance, and 1 / pivot */
    lanes *sensitivity, *level; /* (stride,) each */
    lanes *weights;           /* (stride + width,): what one row takes of each pixel or coordinate */
    lanes *half_seen;         /* (stride,): one row of the response times the continuum's covariance */
    real *covariance;         /* (stride, stride) */
    real *data_noise;         /* (padded, padded) */
    real *response, *basis;   /* (rows, stride) and (pixels, width) */
    Py_ssize_t *bluest, *after; /* for each row, the span of the response that is not zero */
    Py_ssize_t *first, *end;    /* for each row, the span of the coordinates that it sees */
    Py_ssize_t *reach;          /* for each tile of rows, the largest such end */
} Work;

/* Adds to `sums`, or takes from them, the products of a tile of rows of `a` with one of `b`. */
INLINE void
NAMED(add_products)(lanes sums[TILE][TILE], const lanes *a, const lanes *b, Py_ssize_t stride,
                    Py_ssize_t length, int sign)
{
    EACH(q, length) IN_TILE(i) IN_TILE(j)
        sums[i][j] += sign > 0 ? a[i * stride + q] * b[j * stride + q]
                               : -(a[i * stride + q] * b[j * stride + q]);
}

/* Sets the block of `out` at `column` to the sum of rows `first` to `end` of a matrix, each times
 * its weight. It is a macro because the matrix may hold vectors, or numbers that all lanes share.
 */
#define COMBINE_ROWS(out, weights, matrix, stride, first, end, column)               \
    do {                                                                             \
        lanes sums[BLOCK] = {0};                                                     \
        for (Py_ssize_t p = (first); p < (end); p++)                                 \
            IN_BLOCK(j) sums[j] += (weights)[p] * (matrix)[p * (stride) + (column) + j]; \
        IN_BLOCK(j) (out)[(column) + j] = sums[j];                                   \
    } while (0)

/* Takes up an offset's basis, and notes which coordinates each row then sees. */
INLINE void
NAMED(use_basis)(const Pairs *in, Work *work, const double *basis)
{
    EACH(i, work->padded) work->first[i] = in->size, work->end[i] = work->reach[i] = 0;
    EACH(i, work->padded * work->width) work->scatter[i] = (lanes){0};
    EACH(p, in->pixels) EACH(q, in->size) work->basis[p * work->width + q] = basis[p * in->size + q];
    EACH(i, in->rows) {
        for (Py_ssize_t p = work->bluest[i]; p < work->after[i]; p++) EACH(q, in->size) {
            if (basis[p * in->size + q] != 0) {
                work->first[i] = Py_MIN(work->first[i], q);
                work->end[i] = Py_MAX(work->end[i], q + 1);
            }
        }
        work->reach[i / TILE] = Py_MAX(work->reach[i / TILE], work->end[i]);
    }
}

/* Puts several pairs' arrays side by side. */
INLINE void
NAMED(gather)(const Pairs *in, Work *work, const Py_ssize_t *pair)
{
    const Py_ssize_t size = in->size, rows = in->rows, pixels = in->pixels;
    const lanes zero = {0};
    const float *factors[LANES];
    IN_LANES(l) factors[l] = in->factors + in->component[pair[l]] * size * size;
    EACH(p, size) EACH(q, p + 1) {
        lanes value = zero;
        IN_LANES(l) value[l] = factors[l][p * size + q];
        work->factor[p * work->width + q] = value;
    }
    IN_TILE(j) EACH(i, work->padded) {
        lanes value = zero;
        if (i < rows)
            IN_LANES(l) value[l] = in->residuals[(pair[l] * TILE + j) * rows + i];
        work->residuals[j * work->padded + i] = value;
    }
    EACH(i, pixels) {
        lanes level = zero, sensitivity = zero;
        IN_LANES(l) level[l] = in->level[pair[l] * pixels + i];
        IN_LANES(l) sensitivity[l] = in->sensitivity[pair[l] * pixels + i];
        work->level[i] = level, work->sensitivity[i] = sensitivity;
    }
}

/* Finds `scatter`, which is response × level × basis × factor, and `noise`. */
INLINE void
NAMED(observe_scatter)(const Pairs *in, Work *work)
{
    const Py_ssize_t width = work->width;
    lanes *of_pixel = work->weights, *of_coordinate = work->weights + work->stride;
    EACH(i, in->rows) {
        const Py_ssize_t bluest = work->bluest[i], after = work->after[i];
        const Py_ssize_t first = work->first[i], end = work->end[i];
        lanes noise = {0};
        for (Py_ssize_t p = bluest; p < after; p++) {
            const real response = work->response[i * work->stride + p];
            const lanes scaled = response * work->sensitivity[p];
            noise += scaled * scaled * (real)in->white[p];
            of_pixel[p] = response * work->level[p];
        }
        work->noise[i] = noise;
        for (Py_ssize_t q = first; q < end; q += BLOCK)
            COMBINE_ROWS(of_coordinate, of_pixel, work->basis, width, bluest, after, q);
        for (Py_ssize_t q = 0; q < end; q += BLOCK) /* the factor is lower triangular */
            COMBINE_ROWS(work->scatter + i * width, of_coordinate, work->factor, width,
                         Py_MAX(first, q), end, q);
    }
}

/* Takes the continuum's errors through the response. The covariance that they give is left in
 * `root`, which `factorise` reads before it writes there.
 */
INLINE void
NAMED(observe_continuum)(const Pairs *in, Work *work)
{
    const Py_ssize_t stride = work->stride, padded = work->padded;
    Py_ssize_t seen = 0; /* the pixels that this row and the earlier ones see */
    EACH(i, padded) {
        lanes *out = work->root + i * padded;
        const Py_ssize_t bluest = work->bluest[i], after = work->after[i];
        seen = Py_MAX(seen, after);
        for (Py_ssize_t p = bluest; p < after; p++)
            work->weights[p] = work->response[i * stride + p] * work->sensitivity[p];
        for (Py_ssize_t q = 0; q < seen; q += BLOCK) {
            COMBINE_ROWS(work->half_seen, work->weights, work->covariance, stride, bluest, after, q);
            IN_BLOCK(j) work->half_seen[q + j] *= work->sensitivity[q + j];
        }
        EACH(j, i + 1) {
            lanes sum = {0};
            for (Py_ssize_t q = work->bluest[j]; q < work->after[j]; q++)
                sum += work->response[j * stride + q] * work->half_seen[q];
            out[j] = sum;
        }
        for (Py_ssize_t j = i + 1; j % TILE; j++) /* the rest of the diagonal's tile */
            out[j] = (lanes){0};
    }
}

/* Takes from a tile of rows, `out`, what the root's earlier columns explain, and scales the rest.
 * On the diagonal, this also finds the pivots.
 */
INLINE void
NAMED(eliminate)(Work *work, lanes sums[TILE][TILE], lanes *out, Py_ssize_t from,
                 Py_ssize_t column, int diagonal)
{
    const Py_ssize_t padded = work->padded;
    const lanes *above = work->root + column * padded;
    NAMED(add_products)(sums, out + from, above + from, padded, column - from, -1);
    IN_TILE(j) {
        IN_TILE(i) IN_TILE(q) if (q < j) sums[i][j] -= sums[i][q] * above[j * padded + column + q];
        if (diagonal) {
            lanes pivot = sums[j][j] + work->noise[column + j];
            IN_LANES(l) pivot[l] = SQRT(pivot[l]);
            work->inverse[column + j] = 1 / pivot;
        }
        IN_TILE(i) out[i * padded + column + j] = sums[i][j] *= work->inverse[column + j];
    }
}

/* Sums the covariance's terms and finds its Cholesky factor, tile by tile. */
INLINE void
NAMED(factorise)(const Pairs *in, Work *work)
{
    const Py_ssize_t width = work->width, padded = work->padded;
    const lanes *sensitivity = work->sensitivity;
    for (Py_ssize_t row = 0; row < padded; row += TILE) {
        for (Py_ssize_t column = 0; column <= row; column += TILE) {
            lanes sums[TILE][TILE];
            if (in->response)
                IN_TILE(i) IN_TILE(j) sums[i][j] = work->root[(row + i) * padded + column + j];
            else
                IN_TILE(i) IN_TILE(j)
                    sums[i][j] = sensitivity[row + i] * sensitivity[column + j] *
                                 work->covariance[(row + i) * work->stride + column + j];
            IN_TILE(i) IN_TILE(j) sums[i][j] += work->data_noise[(row + i) * padded + column + j];
            const Py_ssize_t shared = Py_MIN(work->reach[row / TILE], work->reach[column / TILE]);
            NAMED(add_products)(sums, work->scatter + row * width, work->scatter + column * width,
                                width, shared, 1);
            NAMED(eliminate)(work, sums, work->root + row * padded, 0, column, row == column);
        }
    }
}

/* Whitens the three `residuals`, which are 0 before `from`, and gives their products with each other. */
INLINE void
NAMED(whiten)(Work *work, lanes form[TILE][TILE], Py_ssize_t from)
{
    const Py_ssize_t padded = work->padded;
    for (Py_ssize_t column = from; column < padded; column += TILE) {
        lanes sums[TILE][TILE];
        IN_TILE(i) IN_TILE(j) sums[i][j] = work->residuals[i * padded + column + j];
        NAMED(eliminate)(work, sums, work->residuals, from, column, 0);
    }
    IN_TILE(i) IN_TILE(j) form[i][j] = (lanes){0};
    NAMED(add_products)(form, work->residuals + from, work->residuals + from, padded, padded - from, 1);
}

/* Writes each pair's quadratic form and half its log determinant. */
INLINE void
NAMED(report)(const Pairs *in, Work *work, const Py_ssize_t *pair)
{
    lanes form[TILE][TILE];
    NAMED(whiten)(work, form, 0);
    EACH(l, LANES) {
        double product = 1, logarithm = 0;
        IN_TILE(i) IN_TILE(j) in->form[(pair[l] * TILE + i) * TILE + j] = form[i][j][l];
        EACH(i, in->rows) {
            product *= work->inverse[i][l];
            if (i % 16 == 15) /* logarithms are dear, but a long product overflows */
                logarithm -= log(product), product = 1;
        }
        in->half_log_determinant[pair[l]] = logarithm - log(product);
    }
}

/* Finishes the solve that `whiten` began. */
INLINE void
NAMED(substitute_back)(const Pairs *in, Work *work, const Py_ssize_t *pair)
{
    const Py_ssize_t rows = in->rows, padded = work->padded;
    for (Py_ssize_t i = rows - 1; i >= 0; i--) {
        lanes found[TILE];
        IN_TILE(j) found[j] = work->residuals[j * padded + i];
        for (Py_ssize_t q = rows - 1; q > i; q--)
            IN_TILE(j) found[j] -= work->root[q * padded + i] * work->residuals[j * padded + q];
        IN_TILE(j) work->residuals[j * padded + i] = found[j] * work->inverse[i];
    }
    EACH(l, LANES) IN_TILE(j) EACH(i, rows)
        in->weighted[(pair[l] * TILE + j) * rows + i] = work->residuals[j * padded + i][l];
}

/* Each element on the inverse's diagonal is the square of a whitened unit vector. */
INLINE void
NAMED(invert_diagonal)(const Pairs *in, Work *work, const Py_ssize_t *pair)
{
    const Py_ssize_t padded = work->padded;
    for (Py_ssize_t row = 0; row < padded; row += TILE) {
        lanes form[TILE][TILE];
        IN_TILE(i) {
            for (Py_ssize_t j = row; j < padded; j++)
                work->residuals[i * padded + j] = (lanes){0};
            work->residuals[i * padded + row + i] += 1;
        }
        NAMED(whiten)(work, form, row);
        IN_TILE(i) if (row + i < in->rows)
            IN_LANES(l) in->precisions[pair[l] * in->rows + row + i] = form[i][i][l];
    }
}

/* Lays `work` out in one block of zeros, which it returns. */
static void *
NAMED(prepare)(const Pairs *in, Work *work)
{
    const Py_ssize_t rows = in->rows, size = in->size, padded = (rows + TILE - 1) / TILE * TILE;
    /* A block may begin at any coordinate, so `width` has one to spare. */
    const Py_ssize_t pixels = in->pixels, width = (size + 2 * BLOCK - 2) / BLOCK * BLOCK;
    const Py_ssize_t stride = (Py_MAX(pixels, padded) + BLOCK - 1) / BLOCK * BLOCK;
    const size_t vectors = width * (width + 1) + padded * (width + padded + TILE + 2) + 4 * stride;
    const size_t numbers = stride * (stride + rows) + padded * padded + pixels * width;
    char *memory = calloc(
        (vectors + 1) * sizeof(lanes) + 5 * padded * sizeof(Py_ssize_t) + numbers * sizeof(real), 1);
    if (!memory)
        return NULL;
    work->padded = padded, work->width = width, work->stride = stride;
    work->factor = (lanes *)(memory + sizeof(lanes) - (uintptr_t)memory % sizeof(lanes));
    work->scatter = work->factor + width * width;
    work->root = work->scatter + padded * width;
    work->residuals = work->root + padded * padded;
    work->noise = work->residuals + TILE * padded;
    work->inverse = work->noise + padded;
    work->sensitivity = work->inverse + padded;
    work->level = work->sensitivity + stride;
    work->half_seen = work->level + stride;
    work->weights = work->half_seen + stride;
    work->reach = (Py_ssize_t *)(work->factor + vectors);
    work->first = work->reach + padded;
    work->end = work->first + padded;
    work->bluest = work->end + padded;
    work->after = work->bluest + padded;
    work->covariance = (real *)(work->after + padded);
    work->data_noise = work->covariance + stride * stride;
    work->response = work->data_noise + padded * padded;
    work->basis = work->response + rows * stride;
    EACH(i, pixels) EACH(j, pixels) work->covariance[i * stride + j] = in->covariance[i * pixels + j];
    EACH(i, rows) EACH(j, rows) work->data_noise[i * padded + j] = in->noise[i * rows + j];
    EACH(i, rows) EACH(p, pixels) {
        work->response[i * stride + p] = in->response ? in->response[i * pixels + p] : p == i;
        if (work->response[i * stride + p] != 0) {
            work->bluest[i] = work->after[i] ? work->bluest[i] : p;
            work->after[i] = p + 1;
        }
    }
    for (Py_ssize_t i = rows; i < padded; i++) /* past the data, the covariance is the identity */
        work->noise[i] += 1;
    return memory;
}

/* Neighbouring pairs that have one offset share a vector. */
INLINE int
NAMED(evaluate)(const Pairs *in)
{
    Work work;
    void *memory = NAMED(prepare)(in, &work);
    if (!memory)
        return 0;
    for (Py_ssize_t first = 0, pair[LANES]; first < in->pairs; first = pair[LANES - 1] + 1) {
        const double *basis = in->bases + in->offset[first] * in->pixels * in->size;
        if (!first || in->offset[first] != in->offset[first - 1])
            NAMED(use_basis)(in, &work, basis);
        pair[0] = first;
        EACH(l, LANES - 1) /* spare lanes repeat the last */
            pair[l + 1] = pair[l] + (pair[l] + 1 < in->pairs &&
                                     in->offset[pair[l] + 1] == in->offset[first]);
        NAMED(gather)(in, &work, pair);
        NAMED(observe_scatter)(in, &work);
        if (in->response)
            NAMED(observe_continuum)(in, &work);
        NAMED(factorise)(in, &work);
        NAMED(report)(in, &work, pair);
        if (in->weighted)
            NAMED(substitute_back)(in, &work, pair);
        if (in->precisions)
            NAMED(invert_diagonal)(in, &work, pair);
    }
    free(memory);
    return 1;
}

#undef COMBINE_ROWS
#undef real
#undef NAMED
#undef SQRT
