/* gaussian.solved, included once for each precision.
 *
 * The matrices are too small for LAPACK to vectorise, so each lane of a vector holds another pair's.
 */
#ifndef TILE
/* TILE × TILE sums and their operands fit AVX2's 16 registers; spilling is several times slower.
 * The residual and the zero level's two columns also make one tile.
 */
#define TILE 3
#define IN_TILE(i) _Pragma("GCC unroll 3") for (int i = 0; i < TILE; i++)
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
    Py_ssize_t padded; /* rows, rounded up to whole tiles */
    lanes *factor, *scatter, *root, *residuals;
    lanes *sensitivity, *noise, *inverse;
    lanes *in_pixels; /* `scatter` before the response; the same array where there is none */
    lanes *half_seen; /* (pixels,): one row of the response times the continuum's covariance */
    real *covariance, *data_noise; /* with rows of `stride` and of `padded` */
    Py_ssize_t stride;
    Py_ssize_t *bluest, *after; /* for each row, the span of the response that is not zero */
    Py_ssize_t *reach; /* for each tile of rows, the columns of `scatter` that are not zero */
    Py_ssize_t *first, *end; /* for each pixel, the span of `basis` that is not zero */
} Work;

INLINE void
NAMED(add_products)(lanes sums[TILE][TILE], const lanes *a, const lanes *b, Py_ssize_t stride,
                    Py_ssize_t length, int sign)
{
    EACH(q, length) IN_TILE(i) IN_TILE(j)
        sums[i][j] += sign > 0 ? a[i * stride + q] * b[j * stride + q]
                               : -(a[i * stride + q] * b[j * stride + q]);
}

/* Notes which parts of an offset's basis are not zero. */
INLINE void
NAMED(survey)(const Pairs *in, Work *work, const double *basis)
{
    EACH(i, work->stride) work->first[i] = work->end[i] = work->reach[i] = 0;
    EACH(i, in->pixels) {
        EACH(p, in->size) {
            work->in_pixels[i * in->size + p] = (lanes){0};
            if (basis[i * in->size + p] != 0) {
                work->first[i] = work->end[i] ? work->first[i] : p;
                work->end[i] = p + 1;
            }
        }
    }
    EACH(i, in->rows) for (Py_ssize_t p = work->bluest[i]; p < work->after[i]; p++)
        work->reach[i / TILE] = Py_MAX(work->reach[i / TILE], work->end[p]);
}

/* Puts several pairs' arrays side by side, and scales each one's factor into the pixels. */
INLINE void
NAMED(gather)(const Pairs *in, Work *work, const double *basis, const Py_ssize_t *pair)
{
    const Py_ssize_t size = in->size, rows = in->rows, pixels = in->pixels;
    const lanes zero = {0};
    const float *factors[LANES];
    IN_LANES(l) factors[l] = in->factors + in->component[pair[l]] * size * size;
    EACH(p, size) EACH(q, p + 1) {
        lanes value = zero;
        IN_LANES(l) value[l] = factors[l][p * size + q];
        work->factor[p * size + q] = value;
    }
    EACH(i, rows) IN_TILE(j) IN_LANES(l)
        work->residuals[j * work->padded + i][l] = in->residuals[(pair[l] * TILE + j) * rows + i];
    EACH(i, pixels) {
        lanes level = zero, sensitivity = zero, *scatter = work->in_pixels + i * size;
        IN_LANES(l) level[l] = in->level[pair[l] * pixels + i];
        IN_LANES(l) sensitivity[l] = in->sensitivity[pair[l] * pixels + i];
        EACH(q, work->end[i]) scatter[q] = zero;
        for (Py_ssize_t p = work->first[i]; p < work->end[i]; p++) {
            const lanes absorbed = (real)basis[i * size + p] * level;
            EACH(q, p + 1) scatter[q] += absorbed * work->factor[p * size + q];
        }
        work->sensitivity[i] = sensitivity;
        if (!in->response)
            work->noise[i] = sensitivity * sensitivity * (real)in->white[i];
    }
}

/* Takes the scatter and the continuum's errors through the response. The covariance that the latter
 * give is left in `root`, which `factorise` reads before it writes there.
 */
INLINE void
NAMED(observe)(const Pairs *in, Work *work)
{
    const Py_ssize_t size = in->size, pixels = in->pixels;
    const lanes zero = {0}, *sensitivity = work->sensitivity;
    Py_ssize_t seen = 0; /* the pixels that this row and the earlier ones see */
    EACH(i, work->padded * work->padded) work->root[i] = zero;
    EACH(i, in->rows) {
        lanes *scatter = work->scatter + i * size;
        seen = Py_MAX(seen, work->after[i]);
        work->noise[i] = zero;
        EACH(q, size) scatter[q] = zero;
        EACH(q, seen) work->half_seen[q] = zero;
        for (Py_ssize_t p = work->bluest[i]; p < work->after[i]; p++) {
            const real weight = in->response[i * pixels + p];
            const lanes scaled = weight * sensitivity[p];
            work->noise[i] += scaled * scaled * (real)in->white[p];
            EACH(q, work->end[p]) scatter[q] += weight * work->in_pixels[p * size + q];
            EACH(q, seen) work->half_seen[q] += scaled * work->covariance[p * work->stride + q];
        }
        EACH(q, seen) work->half_seen[q] *= sensitivity[q];
        EACH(j, i + 1) {
            lanes sum = zero;
            for (Py_ssize_t q = work->bluest[j]; q < work->after[j]; q++)
                sum += (real)in->response[j * pixels + q] * work->half_seen[q];
            work->root[i * work->padded + j] = sum;
        }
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

/* Cholesky, tile by tile. */
INLINE void
NAMED(factorise)(const Pairs *in, Work *work)
{
    const Py_ssize_t size = in->size, padded = work->padded;
    const lanes *sensitivity = work->sensitivity;
    for (Py_ssize_t row = 0; row < padded; row += TILE) {
        for (Py_ssize_t column = 0; column <= row; column += TILE) {
            lanes sums[TILE][TILE];
            if (in->response)
                IN_TILE(i) IN_TILE(j) sums[i][j] = work->root[(row + i) * padded + column + j];
            else
                IN_TILE(i) IN_TILE(j)
                    sums[i][j] = sensitivity[row + i] * sensitivity[column + j] *
                                 work->covariance[(row + i) * padded + column + j];
            IN_TILE(i) IN_TILE(j) sums[i][j] += work->data_noise[(row + i) * padded + column + j];
            const Py_ssize_t shared = Py_MIN(work->reach[row / TILE], work->reach[column / TILE]);
            NAMED(add_products)(sums, work->scatter + row * size, work->scatter + column * size,
                                size, shared, 1);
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
    NAMED(add_products)(form, work->residuals, work->residuals, padded, padded, 1);
}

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
        IN_TILE(j) found[j] = work->residuals[j * padded + i] * work->inverse[i];
        EACH(q, i) IN_TILE(j) work->residuals[j * padded + q] -= work->root[i * padded + q] * found[j];
        IN_TILE(j) IN_LANES(l) in->weighted[(pair[l] * TILE + j) * rows + i] = found[j][l];
    }
}

/* Each element on the inverse's diagonal is the square of a whitened unit vector. */
INLINE void
NAMED(invert_diagonal)(const Pairs *in, Work *work, const Py_ssize_t *pair)
{
    const Py_ssize_t padded = work->padded;
    for (Py_ssize_t row = 0; row < padded; row += TILE) {
        lanes form[TILE][TILE];
        IN_TILE(i) EACH(j, padded) work->residuals[i * padded + j] = (lanes){0} + (real)(j == row + i);
        NAMED(whiten)(work, form, row);
        IN_TILE(i) if (row + i < in->rows)
            IN_LANES(l) in->precisions[pair[l] * in->rows + row + i] = form[i][i][l];
    }
    IN_TILE(i) EACH(j, padded) work->residuals[i * padded + j] = (lanes){0};
}

/* Lays `work` out in one block of zeros, which it returns. */
static void *
NAMED(prepare)(const Pairs *in, Work *work)
{
    const Py_ssize_t rows = in->rows, size = in->size, padded = (rows + TILE - 1) / TILE * TILE;
    const Py_ssize_t pixels = in->pixels, stride = in->response ? Py_MAX(pixels, padded) : padded;
    const size_t vectors = size * size + padded * (size + padded + TILE + 2) + stride * (size + 2);
    char *memory = calloc((vectors + 1) * sizeof(lanes) + 5 * stride * sizeof(Py_ssize_t) +
                          (stride * stride + padded * padded) * sizeof(real), 1);
    if (!memory)
        return NULL;
    work->padded = padded, work->stride = stride;
    work->factor = (lanes *)(memory + sizeof(lanes) - (uintptr_t)memory % sizeof(lanes));
    work->scatter = work->factor + size * size;
    work->root = work->scatter + padded * size;
    work->residuals = work->root + padded * padded;
    work->noise = work->residuals + TILE * padded;
    work->inverse = work->noise + padded;
    work->sensitivity = work->inverse + padded;
    work->half_seen = work->sensitivity + stride;
    work->in_pixels = in->response ? work->half_seen + stride : work->scatter;
    work->reach = (Py_ssize_t *)(work->factor + vectors);
    work->first = work->reach + stride;
    work->end = work->first + stride;
    work->bluest = work->end + stride;
    work->after = work->bluest + stride;
    work->covariance = (real *)(work->after + stride);
    work->data_noise = work->covariance + stride * stride;
    EACH(i, pixels) EACH(j, pixels) work->covariance[i * stride + j] = in->covariance[i * pixels + j];
    EACH(i, rows) EACH(j, rows) work->data_noise[i * padded + j] = in->noise[i * rows + j];
    EACH(i, rows) EACH(p, pixels) {
        if (in->response ? in->response[i * pixels + p] != 0 : p == i) {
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
            NAMED(survey)(in, &work, basis);
        pair[0] = first;
        EACH(l, LANES - 1) /* spare lanes repeat the last */
            pair[l + 1] = pair[l] + (pair[l] + 1 < in->pairs &&
                                     in->offset[pair[l] + 1] == in->offset[first]);
        NAMED(gather)(in, &work, basis, pair);
        if (in->response)
            NAMED(observe)(in, &work);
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

#undef real
#undef NAMED
#undef SQRT
