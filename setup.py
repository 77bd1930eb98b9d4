"""Builds the kernels. Everything else about the package is in pyproject.toml."""

import os
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

PACKAGE = Path("dd_iprd")
KERNELS = PACKAGE / "kernels"
# Without contraction, a * b + c rounds twice on every processor: the same bits depend on it.
EXACT = ["-ffp-contract=off", "-fno-fast-math", "-fno-math-errno", "-fno-trapping-math"]
CHECKED = os.environ.get("DD_IPRD_CHECKED_BUILD") == "1"
# A checked build aborts at an index beyond a buffer, the particles or an array of fixed size.
CHECKS = ["-O0", "-DDD_IPRD_CHECKED", "-fsanitize=bounds", "-fsanitize-undefined-trap-on-error"]
FLAGS = [*EXACT, *(CHECKS if CHECKED else ["-O2"]), "-g0", "-fwrapv", "-Wno-psabi"]
FLAGS += ["-Wno-unused-function"]  # Cython writes converters that no module needs


class BuildKernels(build_ext):
    def build_extensions(self):
        self.parallel = self.parallel or min(os.cpu_count() or 1, 8)
        if self.has_openmp():
            for extension in self.extensions:
                if extension.name.endswith("._workspace"):  # the only one that starts threads
                    extension.extra_compile_args = [*FLAGS, "-fopenmp"]
                    extension.extra_link_args = ["-fopenmp"]
        else:
            self.warn("this compiler has no OpenMP, so each rank will use one thread")
        super().build_extensions()

    def has_openmp(self):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }")
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True


def extension_for(source):
    vector_loops = sorted(KERNELS.glob("c/*.c")) if source.stem == "_simd" else []
    names = ["shared", "scalar", *["team"] * (source.stem == "_workspace")]
    headers = KERNELS.glob("c/*.h") if vector_loops else [KERNELS / f"c/{n}.h" for n in names]
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(path) for path in [source, *vector_loops]],
        include_dirs=[str(KERNELS)],
        depends=sorted(map(str, headers)),
        extra_compile_args=[*FLAGS, "-O3", "-fno-sanitize=bounds"] if vector_loops else FLAGS,
    )


def translated(extensions):
    # Translating takes a minute, and these commands only list the sources.
    if sys.argv[1:2] in (["egg_info"], ["dist_info"], ["sdist"]):
        return extensions
    return cythonize(
        extensions,
        nthreads=min(os.cpu_count() or 1, 8),
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
            "binding": False,
        },
    )


setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=translated([extension_for(source) for source in sorted(PACKAGE.rglob("*.pyx"))]),
)
