"""The compiled kernels of morphology.

They handle one case only: the bright structures of a 3-D array of unsigned integers, called keys.
The module `keys` maps every dtype, dark structures and 2-D planes onto that case.
"""
