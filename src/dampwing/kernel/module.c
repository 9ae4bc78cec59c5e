/* The kernel's Python functions. Each checks its buffers' sizes, then runs one loop. */
#include "common.h"
#include "odds.h"
#include "score.h"

#define real double
#define NAMED(name) name##_double
#define SQRT sqrt
#include "factorise.h"
DISPATCHED(evaluate_double, Pairs)

#define real float
#define NAMED(name) name##_single
#define SQRT sqrtf
#include "factorise.h"
DISPATCHED(evaluate_single, Pairs)

static PyObject *
finish(Py_buffer *buffers, int count, int fits, int done)
{
    EACH(i, count) PyBuffer_Release(buffers + i);
    if (!fits)
        return PyErr_Format(PyExc_ValueError, "the arrays' sizes or types do not match");
    return done ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static void *
optional(const Py_buffer *buffer)
{
    return buffer->len ? buffer->buf : NULL;
}

static PyObject *
evaluate(PyObject *module, PyObject *arguments)
{
    enum {
        FACTORS, NOISE, WHITE, RESPONSE, BASES, COVARIANCE, COMPONENT, OFFSET, SENSITIVITY, LEVEL,
        RESIDUALS, FORM, DETERMINANT, WEIGHTED, PRECISIONS, ALL
    };
    Py_buffer b[ALL];
    Py_ssize_t rows, size;
    int single;
    if (!PyArg_ParseTuple(arguments, "y*y*y*y*y*y*y*y*y*y*y*w*w*w*w*nnp", b, b + 1, b + 2, b + 3,
                          b + 4, b + 5, b + 6, b + 7, b + 8, b + 9, b + 10, b + 11, b + 12, b + 13,
                          b + 14, &rows, &size, &single))
        return NULL;
    const Py_ssize_t count = b[COMPONENT].len / 8, pixels = b[WHITE].len / 8;
    const Py_ssize_t in_rows = 8 * count * rows, in_pixels = 8 * count * pixels;
    const int64_t *component = b[COMPONENT].buf, *offset = b[OFFSET].buf;
    int fits = rows > 0 && pixels && size > 0 && b[NOISE].len == 8 * rows * rows &&
               (b[RESPONSE].len ? b[RESPONSE].len == 8 * rows * pixels : rows == pixels) &&
               b[OFFSET].len == 8 * count && b[COVARIANCE].len == 8 * pixels * pixels &&
               b[SENSITIVITY].len == in_pixels && b[LEVEL].len == in_pixels &&
               b[RESIDUALS].len == TILE * in_rows && b[FORM].len == 8 * TILE * TILE * count &&
               b[DETERMINANT].len == 8 * count &&
               (!b[WEIGHTED].len || b[WEIGHTED].len == TILE * in_rows) &&
               (!b[PRECISIONS].len || b[PRECISIONS].len == in_rows);
    EACH(i, count)
        fits = fits && 0 <= component[i] && component[i] < b[FACTORS].len / (4 * size * size) &&
               0 <= offset[i] && offset[i] < b[BASES].len / (8 * pixels * size);
    const Pairs in = {count, rows, pixels, size, b[FACTORS].buf, b[NOISE].buf, b[WHITE].buf,
                      optional(b + RESPONSE), b[BASES].buf, b[COVARIANCE].buf, component, offset,
                      b[SENSITIVITY].buf, b[LEVEL].buf, b[RESIDUALS].buf, b[FORM].buf,
                      b[DETERMINANT].buf, optional(b + WEIGHTED), optional(b + PRECISIONS)};
    return finish(b, ALL, fits, fits && (single ? evaluate_single_now : evaluate_double_now)(&in));
}

static PyObject *
score(PyObject *module, PyObject *arguments)
{
    enum { LIGHT, SPREAD, ABSORBERS, COLUMNS, SCORES, ALL };
    Py_buffer b[ALL];
    if (!PyArg_ParseTuple(arguments, "y*y*y*y*w*", b, b + 1, b + 2, b + 3, b + 4))
        return NULL;
    const Py_ssize_t rows = b[COLUMNS].len / (5 * 4), count = rows ? b[LIGHT].len / (4 * rows) : 0;
    const Py_ssize_t hypotheses = rows ? b[ABSORBERS].len / (4 * rows) : 0;
    const int fits = rows && count % WIDE == 0 && b[SPREAD].len == b[LIGHT].len &&
                     b[SCORES].len == 4 * hypotheses * count;
    const float *c = b[COLUMNS].buf;
    const Forest in = {rows, count, hypotheses, b[LIGHT].buf, b[SPREAD].buf, b[ABSORBERS].buf,
                       c, c + rows, c + 2 * rows, c + 3 * rows, c + 4 * rows, b[SCORES].buf};
    return finish(b, ALL, fits, fits && score_forest_now(&in));
}

static PyObject *
sum_over_components(PyObject *module, PyObject *arguments)
{
    enum { COEFFICIENTS, HIDDEN, TILT, TRANSPOSED, MASS, LARGEST, TOTALS, AVERAGE, ALL };
    Py_buffer b[ALL];
    float least_logit;
    if (!PyArg_ParseTuple(arguments, "y*y*y*y*y*w*w*w*f", b, b + 1, b + 2, b + 3, b + 4, b + 5,
                          b + 6, b + 7, &least_logit))
        return NULL;
    const Py_ssize_t count = b[AVERAGE].len / 4, settings = b[LARGEST].len / 4;
    const Py_ssize_t features = count ? b[COEFFICIENTS].len / (4 * count) : 0;
    const Py_ssize_t tilts = count ? b[TILT].len / (4 * count) : 0;
    const int fits = features && tilts && settings % STRIP == 0 &&
                     b[HIDDEN].len == 4 * features * settings && b[TRANSPOSED].len == b[TILT].len &&
                     b[TOTALS].len == 4 * tilts * settings &&
                     (!b[MASS].len || b[MASS].len == b[TOTALS].len);
    const Odds in = {count, features, tilts, settings, b[COEFFICIENTS].buf, b[HIDDEN].buf,
                     b[TILT].buf, b[TRANSPOSED].buf, optional(b + MASS), b[LARGEST].buf,
                     b[TOTALS].buf, b[AVERAGE].buf, least_logit};
    return finish(b, ALL, fits, fits && sum_odds_now(&in));
}

static PyMethodDef methods[] = {{"evaluate", evaluate, METH_VARARGS, NULL},
                                {"sum_over_components", sum_over_components, METH_VARARGS, NULL},
                                {"score", score, METH_VARARGS, NULL},
                                {NULL, NULL, 0, NULL}};
static PyModuleDef_Slot slots[] = {
#ifdef Py_GIL_DISABLED /* the kernel keeps no state */
    {Py_mod_gil, Py_MOD_GIL_NOT_USED},
#endif
    {0, NULL}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_module", NULL, 0, methods, slots};

PyMODINIT_FUNC
PyInit__module(void)
{
    return PyModuleDef_Init(&module);
}
