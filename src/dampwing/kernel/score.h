/* The proximity zone's part of the rough scores in ranking.py. */
#define BUNDLE 2
#define IN_BUNDLE(i) _Pragma("GCC unroll 2") for (int i = 0; i < BUNDLE; i++)

/* `light` and `spread` are (rows, count); `shades`, (hypotheses, rows). */
WIDEST static void
score_components(const float *light, const float *spread, const float *flux, const float *noise,
                 const float *shades, Py_ssize_t rows, Py_ssize_t count, Py_ssize_t hypotheses,
                 float *scores)
{
    for (Py_ssize_t first = 0; first < count; first += WIDE * BUNDLE) EACH(h, hypotheses) {
        floats total[BUNDLE] = {0}, product[BUNDLE];
        integers exponent[BUNDLE] = {0};
        IN_BUNDLE(i) product[i] = total[i] + 1;
        EACH(row, rows) IN_BUNDLE(i) {
            const Py_ssize_t place = row * count + first + i * WIDE;
            const float shade = shades[h * rows + row];
            const floats miss = flux[row] - shade * *(const floats *)(light + place);
            const floats variance = noise[row] + shade * shade * *(const floats *)(spread + place);
            total[i] += miss * miss / variance;
            /* The variances' product, kept as an exponent and a mantissa. */
            const integers bits = (integers)(product[i] * variance);
            exponent[i] += (bits >> 23) - 127;
            product[i] = (floats)((bits & 0x7FFFFF) | 0x3F800000);
        }
        IN_BUNDLE(i) {
            const floats ratio = (product[i] - 1) / (product[i] + 1), square = ratio * ratio;
            total[i] += ratio * (2 + square * (2.0f / 3 + square * 0.4f));
            total[i] += 0.69314718f * __builtin_convertvector(exponent[i], floats);
            ((floats *)(scores + h * count + first))[i] = total[i];
        }
    }
}
