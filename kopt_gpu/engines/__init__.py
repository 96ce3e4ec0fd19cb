"""What runs a search: a `Job`, its `Clock` and its `Device`, and the device's `Engine`.

The engines are the modules `numba`, `arrays` and `cuda`. They hold only the searches that exist on
several backends.
"""
