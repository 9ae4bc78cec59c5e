/* The kernel's Python functions. Each checks its buffers' sizes, then runs one loop. */
#include "common.h"
#include "odds.h"
#include "score.h"

#define real double
#define NAMED(name) name##_double
#define SQRT sqrt
#include "factorise.h"

#define real float
#define NAMED(name) name##_single
#define SQRT sqrtf
#include "factorise.h"

static PyObject *
finish(Py_buffer *buffers, int count, int fits, int done)
{
    EACH(i, count) PyBuffer_Release(buffers + i);
    if (!fits)
        return PyErr_Format(PyExc_ValueError, "the arrays' sizes or types do not match");
    return done ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static PyObject *
evaluate(PyObject *module, PyObject *arguments)
{
    enum {
        INDEX, SHADE_OF, MEANS, FACTORS, BASIS, SHADES, COVARIANCE, COLUMNS, BENDING, DRAWS,
        RESULTS, ALL
    };
    Py_buffer b[ALL];
    int single;
    if (!PyArg_ParseTuple(arguments, "y*y*y*y*y*y*y*y*y*w*w*p", b, b + 1, b + 2, b + 3, b + 4,
                          b + 5, b + 6, b + 7, b + 8, b + 9, b + 10, &single))
        return NULL;
    const Py_ssize_t count = b[INDEX].len / 8, rows = b[COLUMNS].len / (5 * 8);
    const Py_ssize_t size = rows ? b[BASIS].len / (rows * 8) : 0;
    const Py_ssize_t components = size ? b[MEANS].len / (size * 8) : 0;
    const int64_t *index = b[INDEX].buf, *shade_of = b[SHADE_OF].buf;
    const Py_ssize_t shades = rows ? b[SHADES].len / (rows * 8) : 0;
    const double *columns = b[COLUMNS].buf;
    int fits = size && b[SHADE_OF].len == b[INDEX].len &&
               b[FACTORS].len == components * size * size * 4 &&
               b[COVARIANCE].len == rows * rows * 8 && b[RESULTS].len == 2 * count * 8 &&
               (!b[BENDING].len || b[BENDING].len == (rows + 2) * rows * 8) &&
               (!b[DRAWS].len || b[DRAWS].len == count * (2 * rows + size) * 8);
    EACH(i, count)
        fits = fits && 0 <= index[i] && index[i] < components && 0 <= shade_of[i] &&
               shade_of[i] < shades;
    int done = 0;
    if (fits) {
        const Inputs in = {rows, size, b[MEANS].buf, b[FACTORS].buf, b[BASIS].buf, b[SHADES].buf,
                           b[COVARIANCE].buf, columns, columns + rows, columns + 2 * rows,
                           columns + 3 * rows, columns + 4 * rows,
                           b[BENDING].len ? b[BENDING].buf : NULL,
                           b[DRAWS].len ? b[DRAWS].buf : NULL};
        Py_BEGIN_ALLOW_THREADS
        FLUSHED(done = (single ? evaluate_all_single : evaluate_all_double)(
                    &in, index, shade_of, count, b[RESULTS].buf));
        Py_END_ALLOW_THREADS
    }
    return finish(b, ALL, fits, done);
}

static PyObject *
score(PyObject *module, PyObject *arguments)
{
    enum { LIGHT, SPREAD, FLUX, NOISE, SHADES, SCORES, ALL };
    Py_buffer b[ALL];
    if (!PyArg_ParseTuple(arguments, "y*y*y*y*y*w*", b, b + 1, b + 2, b + 3, b + 4, b + 5))
        return NULL;
    const Py_ssize_t rows = b[FLUX].len / 4, count = rows ? b[LIGHT].len / (4 * rows) : 0;
    const Py_ssize_t hypotheses = rows ? b[SHADES].len / (4 * rows) : 0;
    const int fits = rows && count % (WIDE * BUNDLE) == 0 && b[SPREAD].len == b[LIGHT].len &&
                     b[NOISE].len == b[FLUX].len && b[SCORES].len == 4 * hypotheses * count;
    if (fits)
        FLUSHED(score_components(b[LIGHT].buf, b[SPREAD].buf, b[FLUX].buf, b[NOISE].buf,
                                 b[SHADES].buf, rows, count, hypotheses, b[SCORES].buf));
    return finish(b, ALL, fits, 1);
}

static PyObject *
sum_over_components(PyObject *module, PyObject *arguments)
{
    enum { COEFFICIENTS, HIDDEN, TILT, TRANSPOSED, MASS, LARGEST, TOTALS, AVERAGE, ALL };
    Py_buffer b[ALL];
    if (!PyArg_ParseTuple(arguments, "y*y*y*y*y*w*w*w*", b, b + 1, b + 2, b + 3, b + 4, b + 5,
                          b + 6, b + 7))
        return NULL;
    const Py_ssize_t count = b[AVERAGE].len / 4, settings = b[LARGEST].len / 4;
    const Py_ssize_t features = count ? b[COEFFICIENTS].len / (4 * count) : 0;
    const Py_ssize_t tilts = count ? b[TILT].len / (4 * count) : 0;
    const int fits = features && tilts && settings % STRIP == 0 &&
                     b[HIDDEN].len == 4 * features * settings && b[TRANSPOSED].len == b[TILT].len &&
                     b[TOTALS].len == 4 * tilts * settings &&
                     (!b[MASS].len || b[MASS].len == b[TOTALS].len);
    const Odds in = {count, features, tilts, settings, b[COEFFICIENTS].buf, b[HIDDEN].buf,
                     b[TILT].buf, b[TRANSPOSED].buf, b[MASS].len ? b[MASS].buf : NULL,
                     b[LARGEST].buf, b[TOTALS].buf, b[AVERAGE].buf};
    int done = 0;
    if (fits) {
        Py_BEGIN_ALLOW_THREADS
        FLUSHED(done = sum_odds(&in));
        Py_END_ALLOW_THREADS
    }
    return finish(b, ALL, fits, done);
}

static PyMethodDef methods[] = {{"evaluate", evaluate, METH_VARARGS, NULL},
                                {"sum_over_components", sum_over_components, METH_VARARGS, NULL},
                                {"score", score, METH_VARARGS, NULL},
                                {NULL, NULL, 0, NULL}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_module", NULL, 0, methods};

PyMODINIT_FUNC
PyInit__module(void)
{
    return PyModuleDef_Init(&module);
}
