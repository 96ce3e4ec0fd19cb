"""Fail if the files of some packages import one another in a circle, even inside functions."""

import graphlib
import sys

import grimp

imports = grimp.build_graph(*sys.argv[1:], cache_dir=None)
imported = {module: imports.find_modules_directly_imported_by(module) for module in imports.modules}
try:
    graphlib.TopologicalSorter(imported).prepare()
except graphlib.CycleError as error:
    sys.exit(f"an import cycle: {' <- '.join(error.args[1])}")
