/* About -2 ln L of the forest for every pair. _forest_in_numpy in ranking.py is the same in NumPy. */
typedef struct {
    Py_ssize_t rows, components, hypotheses;
    const float *light, *spread; /* (rows, components) each */
    const float *absorber_transmission; /* (hypotheses, rows) */
    const float *flux, *noise, *zero, *zero_in_light, *common; /* (rows,) each */
    float *scores;               /* (hypotheses, components) */
} Forest;

/* Multiplies a product that is kept as an exponent and a mantissa, so that it cannot overflow. */
INLINE void
multiply_into(floats *mantissa, integers *exponent, const floats *factor)
{
    const integers bits = (integers)(*mantissa * *factor);
    *exponent += (bits >> 23) - 127;
    *mantissa = (floats)((bits & 0x7FFFFF) | 0x3F800000);
}

INLINE int
score_forest(const Forest *in)
{
    const Py_ssize_t rows = in->rows, count = in->components;
    for (Py_ssize_t first = 0; first < count; first += WIDE) EACH(h, in->hypotheses) {
        /* Weighted products of the miss m and of the two modes a and b. */
        floats mm = {0}, ma = mm, mb = mm, ab = mm, aa = mm + 1, bb = aa, mantissa = aa;
        integers exponent = {0};
        EACH(row, rows) {
            const float absorber = in->absorber_transmission[h * rows + row];
            const floats light = absorber * *(const floats *)(in->light + row * count + first);
            const floats spread = *(const floats *)(in->spread + row * count + first);
            const floats variance = in->noise[row] + absorber * absorber * spread, weight = 1 / variance;
            const floats m = in->flux[row] - light, b = in->common[row] * light;
            const floats a = in->zero[row] - in->zero_in_light[row] * light;
            const floats wm = weight * m, wa = weight * a;
            mm += wm * m, ma += wm * a, mb += wm * b;
            aa += wa * a, ab += wa * b, bb += weight * b * b;
            multiply_into(&mantissa, &exponent, &variance);
        }
        const floats slope = ab / aa, rest = bb - slope * ab, left = mb - slope * ma;
        const floats determinant = aa * rest;
        multiply_into(&mantissa, &exponent, &determinant);
        const floats ratio = (mantissa - 1) / (mantissa + 1), square = ratio * ratio;
        const floats logarithm = ratio * (2 + square * (2.0f / 3 + square * 0.4f)) +
                                 (float)M_LN2 * __builtin_convertvector(exponent, floats);
        *(floats *)(in->scores + h * count + first) =
            mm - ma * ma / aa - left * left / rest + logarithm;
    }
    return 1;
}
DISPATCHED(score_forest, Forest)
