from Cython.Build import cythonize
from setuptools import setup

import fastperm

setup(ext_modules=cythonize("*.pyx", include_path=[fastperm.get_include()]))
