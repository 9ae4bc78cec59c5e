"""The compiled kernel. Without a compiler the install goes on, and fits use NumPy instead."""

from pathlib import Path

from setuptools import Extension, setup

FLAGS = ["-O3", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast"]

kernel = Extension(
    "dampwing.kernel._module",
    ["src/dampwing/kernel/module.c"],
    depends=sorted(header.as_posix() for header in Path("src/dampwing/kernel").glob("*.h")),
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    extra_compile_args=FLAGS,
    py_limited_api=True,
    optional=True,
)
setup(ext_modules=[kernel], options={"bdist_wheel": {"py_limited_api": "cp311"}})
