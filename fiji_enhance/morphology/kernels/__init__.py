"""Compiled kernels. They know one case: the bright side of a 3-D array of unsigned keys.

`keys` maps every dtype, the dark side and 2-D planes onto that case.
"""
