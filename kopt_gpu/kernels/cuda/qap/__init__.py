"""The fused QAP kernels: their sources, the variants that they are compiled in, and their memory.

Read the sources in the order of `_COMMON_FILES` in variant.py, and then the searches.
"""
