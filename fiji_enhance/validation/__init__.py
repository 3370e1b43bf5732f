"""Our kernels against MorphoLibJ, or against scikit-image, pixel for pixel."""
