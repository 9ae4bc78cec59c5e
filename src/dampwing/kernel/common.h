/* Loops and vector types. GCC and Clang turn these into whatever the processor has. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

#define EACH(i, n) for (Py_ssize_t i = 0; i < (n); i++)
#define INLINE static inline __attribute__((always_inline))

/* One binary serves old and new processors: the loader picks AVX2 if it finds it. */
#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(__clang__)
#define WIDEST __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define WIDEST
#endif

/* Denormal numbers are very slow, and a black pixel makes them in single precision. */
#ifdef __SSE2__
#include <xmmintrin.h>
#define FLUSHED(statement)           \
    do {                             \
        unsigned was = _mm_getcsr(); \
        _mm_setcsr(was | 0x8040);    \
        statement;                   \
        _mm_setcsr(was);             \
    } while (0)
#else
#define FLUSHED(statement) statement
#endif

#define WIDE 8
typedef float floats __attribute__((vector_size(WIDE * 4), aligned(4), may_alias));
typedef int32_t integers __attribute__((vector_size(WIDE * 4)));
