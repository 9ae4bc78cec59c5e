/* Components.evaluate and .condition for data on the model's pixels, included once a precision.
 *
 * The matrices are too small for LAPACK to vectorise, so each lane of a vector holds another
 * component's. components.py and bending.py have the same arithmetic in NumPy.
 */
#ifndef TILE
/* TILE × TILE sums and their operands fit AVX2's 16 registers; spilling is several times slower. */
#define TILE 3
#define IN_TILE(i) _Pragma("GCC unroll 3") for (int i = 0; i < TILE; i++)
#define IN_LANES(l) _Pragma("GCC unroll 8") for (int l = 0; l < LANES; l++)
#define LANES ((int)(32 / sizeof(real)))
#define lanes NAMED(lanes)
#define Work NAMED(Work)
#define CLIP(value, low, high) \
    IN_LANES(l) value[l] = value[l] < (low) ? (low) : value[l] > (high) ? (high) : value[l]

/* The last of the `rows` is the far wing's amplitude; the others are pixels. */
typedef struct {
    Py_ssize_t rows, size;    /* size: a component's coordinates */
    const double *means;      /* (components, size) */
    const float *factors;     /* (components, size, size), lower triangular */
    const double *basis;      /* (rows, size) */
    const double *shades;     /* (hypotheses, rows): the light that an absorber lets through */
    const double *covariance; /* (rows, rows), of the continuum */
    const double *flux, *variance, *white, *expected, *level; /* (rows,) each */
    const double *bending; /* NULL, or (rows + 2, rows): gain transposed, emission, transmission */
    double *draws; /* NULL, or (pairs, 2 rows + size), as Components.condition describes */
} Inputs;
#endif

typedef real lanes __attribute__((vector_size(32)));

typedef struct {
    Py_ssize_t padded; /* rows, then the residual as one more, rounded up to whole tiles */
    lanes *mean, *normal, *factor, *scatter, *root;
    lanes *shade, *absorption, *pull, *transmission, *residual, *noise, *inverse;
    real *covariance, *gain;
    Py_ssize_t *reach; /* for each tile of rows, the columns of `scatter` that are not zero */
    Py_ssize_t *first, *end; /* for each row, the span of `basis` that is not zero */
} Work;

INLINE void
NAMED(add_products)(lanes sums[TILE][TILE], const lanes *a, const lanes *b, Py_ssize_t stride,
                    Py_ssize_t length, int sign)
{
    EACH(q, length) IN_TILE(i) IN_TILE(j)
        sums[i][j] += sign > 0 ? a[i * stride + q] * b[j * stride + q]
                               : -(a[i * stride + q] * b[j * stride + q]);
}

WIDEST static void
NAMED(gather)(const Inputs *in, Work *work, const int64_t *chosen, const int64_t *shaded)
{
    const Py_ssize_t size = in->size;
    const lanes zero = {0};
    const float *factors[LANES];
    IN_LANES(l) factors[l] = in->factors + chosen[l] * size * size;
    EACH(p, size) {
        IN_LANES(l) work->mean[p][l] = in->means[chosen[l] * size + p];
        EACH(q, p + 1) {
            lanes value = zero;
            IN_LANES(l) value[l] = factors[l][p * size + q];
            work->factor[p * size + q] = value;
        }
    }
    EACH(i, in->rows) {
        lanes absorption = zero, shade = zero;
        for (Py_ssize_t p = work->first[i]; p < work->end[i]; p++)
            absorption += (real)in->basis[i * size + p] * work->mean[p];
        IN_LANES(l) shade[l] = in->shades[shaded[l] * in->rows + i];
        work->shade[i] = shade;
        work->absorption[i] = 1 - shade * (1 - absorption);
    }
}

/* Bending.bends for one pixel: its growth, scale and expected continuum. */
INLINE void
NAMED(bend)(const Inputs *in, const Work *work, Py_ssize_t i, lanes out[3])
{
    const Py_ssize_t rows = in->rows;
    const real share = in->bending[rows * rows + i], *gain = work->gain + i * rows;
    const real level = in->level[i], expected = in->expected[i];
    lanes sums[TILE] = {0};
    for (Py_ssize_t r = 0; r < rows; r += TILE)
        IN_TILE(j) sums[j] += gain[r + j] * work->pull[r + j]; /* `pull` ends in zeros */
    lanes growth = 1 + (expected / level - 1 + sums[0] + sums[1] + sums[2]) / share;
    CLIP(growth, (real)0.25, (real)4);
    const lanes ratio = (growth - 1) / (growth + 1), square = ratio * ratio;
    lanes series = {0}; /* ln g = 2 artanh of that ratio */
    _Pragma("GCC unroll 24") for (int n = 3 * sizeof(real) - 1; n >= 0; n--)
        series = series * square + (real)2 / (2 * n + 1);
    out[0] = growth;
    out[1] = 1 + share * (growth - 1);
    out[2] = level * (out[1] - growth * (1 + share * ratio * series)) + growth * expected;
}

WIDEST static void
NAMED(take_moments)(const Inputs *in, Work *work)
{
    const Py_ssize_t size = in->size, rows = in->rows, last = rows - 1;
    const lanes zero = {0};
    if (in->bending) EACH(i, rows) {
        const real dim = 0.05, typical = in->bending[(rows + 1) * rows + i];
        const lanes own = i == last ? zero + 1 : 1 - work->absorption[i];
        lanes residual = (real)in->flux[i] - own * (real)in->expected[i], lit = own;
        if (i == last)
            residual += work->absorption[i];
        CLIP(lit, (real)0, (real)1e30);
        lanes ratio = (typical + dim) / (lit + dim);
        CLIP(ratio, (real)-1e30, (real)2);
        work->pull[i] = residual * ratio;
    }
    EACH(i, rows) {
        lanes bent[3] = {zero + 1, zero + 1, zero + (real)in->expected[i]};
        if (in->bending && i != last)
            NAMED(bend)(in, work, i, bent);
        lanes *scatter = work->scatter + i * size;
        const lanes level = (real)in->level[i] * work->shade[i] * bent[1];
        EACH(q, work->end[i]) scatter[q] = zero;
        for (Py_ssize_t p = work->first[i]; p < work->end[i]; p++) {
            const lanes absorbed = (real)in->basis[i * size + p] * level;
            EACH(q, p + 1) scatter[q] += absorbed * work->factor[p * size + q];
        }
        const lanes transmission = i == last ? zero + 1 : 1 - work->absorption[i];
        const lanes sensitivity = work->transmission[i] = transmission * bent[0];
        work->residual[i] = (real)in->flux[i] - transmission * bent[2];
        work->noise[i] = (real)in->variance[i] + sensitivity * sensitivity * (real)in->white[i];
    }
    work->residual[last] += work->absorption[last];
}

/* Cholesky, tile by tile. Its row for the residual comes out as the whitened residual. */
WIDEST static void
NAMED(factorise)(const Inputs *in, Work *work, double *chi2, double *half_log_determinant)
{
    const Py_ssize_t rows = in->rows, size = in->size, padded = work->padded;
    const lanes zero = {0}, *transmission = work->transmission;
    lanes *root = work->root, *inverse = work->inverse;
    for (Py_ssize_t row = 0; row < padded; row += TILE) {
        for (Py_ssize_t column = 0; column <= row; column += TILE) {
            lanes sums[TILE][TILE];
            IN_TILE(i) IN_TILE(j)
                sums[i][j] = transmission[row + i] * work->covariance[(row + i) * padded + column + j]
                             * transmission[column + j];
            if (row + TILE == padded)
                IN_TILE(i) IN_TILE(j) if (row + i == rows) sums[i][j] = work->residual[column + j];
            const Py_ssize_t shared = Py_MIN(work->reach[row / TILE], work->reach[column / TILE]);
            NAMED(add_products)(sums, work->scatter + row * size, work->scatter + column * size,
                                size, shared, 1);
            NAMED(add_products)(sums, root + row * padded, root + column * padded, padded, column,
                                -1);
            lanes *out = root + row * padded + column, *corner = root + column * padded + column;
            IN_TILE(j) {
                IN_TILE(i) IN_TILE(q) if (q < j) sums[i][j] -= sums[i][q] * corner[j * padded + q];
                if (row == column) {
                    lanes pivot = sums[j][j] + work->noise[row + j];
                    IN_LANES(l) pivot[l] = SQRT(pivot[l]);
                    inverse[row + j] = row + j < rows ? 1 / pivot : zero;
                }
                IN_TILE(i) out[i * padded + j] = sums[i][j] *= inverse[column + j];
            }
        }
    }
    double product[LANES];
    IN_LANES(l) chi2[l] = half_log_determinant[l] = 0, product[l] = 1;
    EACH(i, rows) {
        const lanes miss = root[rows * padded + i];
        IN_LANES(l) chi2[l] += miss[l] * miss[l], product[l] *= inverse[i][l];
        if (i % 16 == 15 || i == rows - 1) /* logarithms are dear, but a long product overflows */
            EACH(l, LANES) half_log_determinant[l] -= log(product[l]), product[l] = 1;
    }
}

/* Takes from each residual what a draw of the continuum, the noise and the component explains. */
WIDEST static void
NAMED(perturb)(const Inputs *in, Work *work, double *const draws[])
{
    const Py_ssize_t rows = in->rows, size = in->size;
    EACH(q, size) IN_LANES(l) work->normal[q][l] = draws[l][2 * rows + q];
    EACH(i, rows) {
        lanes residual = work->residual[i];
        IN_LANES(l) residual[l] -= work->transmission[i][l] * draws[l][i] +
                                   SQRT(work->noise[i][l]) * draws[l][rows + i];
        EACH(q, work->end[i]) residual += work->scatter[i * size + q] * work->normal[q];
        work->residual[i] = residual;
    }
}

/* Finishes the solve that `factorise` began, and overwrites the draws with what it gives. */
WIDEST static void
NAMED(condition)(const Inputs *in, Work *work, double *const draws[])
{
    const Py_ssize_t rows = in->rows, size = in->size, padded = work->padded;
    lanes *whitened = work->root + rows * padded;
    for (Py_ssize_t i = rows - 1; i >= 0; i--) {
        const lanes pull = whitened[i] * work->inverse[i];
        EACH(j, i) whitened[j] -= work->root[i * padded + j] * pull;
        EACH(q, work->end[i]) work->normal[q] -= work->scatter[i * size + q] * pull;
        IN_LANES(l) draws[l][i] = work->transmission[i][l] * pull[l];
    }
    EACH(p, size) {
        lanes value = work->mean[p];
        EACH(q, p + 1) value += work->factor[p * size + q] * work->normal[q];
        IN_LANES(l) draws[l][2 * rows + p] = value[l];
    }
}

/* Lays `work` out in one block of zeros, which it returns. */
static void *
NAMED(prepare)(const Inputs *in, Work *work)
{
    const Py_ssize_t rows = in->rows, size = in->size, padded = (rows / TILE + 1) * TILE;
    const size_t vectors = size * (2 + size) + padded * (size + padded + 7);
    char *memory = calloc((vectors + 1) * sizeof(lanes) + 3 * padded * sizeof(Py_ssize_t) +
                          2 * padded * padded * sizeof(real), 1);
    if (!memory)
        return NULL;
    work->padded = padded;
    work->mean = (lanes *)(memory + sizeof(lanes) - (uintptr_t)memory % sizeof(lanes));
    work->normal = work->mean + size;
    work->factor = work->normal + size;
    work->scatter = work->factor + size * size;
    work->root = work->scatter + padded * size;
    lanes *next = work->root + padded * padded;
    lanes **columns[] = {&work->shade, &work->absorption, &work->pull, &work->transmission,
                         &work->residual, &work->noise, &work->inverse};
    EACH(n, 7) *columns[n] = next, next += padded;
    work->reach = (Py_ssize_t *)next;
    work->first = work->reach + padded;
    work->end = work->first + padded;
    work->covariance = (real *)(work->end + padded);
    work->gain = work->covariance + padded * padded;
    EACH(i, rows) {
        EACH(p, size) if (in->basis[i * size + p] != 0) {
            work->first[i] = work->end[i] ? work->first[i] : p;
            work->end[i] = p + 1;
        }
        work->reach[i / TILE] = Py_MAX(work->reach[i / TILE], work->end[i]);
        EACH(j, rows) work->covariance[i * padded + j] = in->covariance[i * rows + j];
        if (in->bending)
            EACH(j, rows) work->gain[i * rows + j] = in->bending[i * rows + j];
    }
    /* The rows past the data are never pivots; this only keeps their square roots real. */
    for (Py_ssize_t i = rows; i < padded; i++)
        work->noise[i] += (real)1e37;
    return memory;
}

static int
NAMED(evaluate_all)(const Inputs *in, const int64_t *index, const int64_t *shade_of,
                    Py_ssize_t count, double *results)
{
    Work work;
    void *memory = NAMED(prepare)(in, &work);
    if (!memory)
        return 0;
    for (Py_ssize_t first = 0; first < count; first += LANES) {
        int64_t chosen[LANES], shaded[LANES];
        double chi2[LANES], half_log_determinant[LANES];
        EACH(l, LANES) chosen[l] = index[Py_MIN(first + l, count - 1)];
        EACH(l, LANES) shaded[l] = shade_of[Py_MIN(first + l, count - 1)];
        NAMED(gather)(in, &work, chosen, shaded);
        NAMED(take_moments)(in, &work);
        double *draws[LANES];
        if (in->draws) {
            EACH(l, LANES)
                draws[l] = in->draws + Py_MIN(first + l, count - 1) * (2 * in->rows + in->size);
            NAMED(perturb)(in, &work, draws);
        }
        NAMED(factorise)(in, &work, chi2, half_log_determinant);
        if (in->draws)
            NAMED(condition)(in, &work, draws);
        EACH(l, Py_MIN(LANES, count - first)) {
            results[first + l] = chi2[l];
            results[count + first + l] = half_log_determinant[l];
        }
    }
    free(memory);
    return 1;
}

#undef real
#undef NAMED
#undef SQRT
