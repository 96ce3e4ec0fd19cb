"""The QAP.

`problem` is what users pose. Its `data` is dense `matrices` or `sparse` ones. `reduction` and
`forms` turn that into the `core` that kernels search, and `solutions` checks and costs what comes
back.
"""
