"""Compare our kernels with MorphoLibJ, or with scikit-image, pixel for pixel."""
