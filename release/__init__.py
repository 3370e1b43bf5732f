"""`make release`: the jars, the update site, the wheel and the sdist."""
