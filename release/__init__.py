"""The build of the jars, the update site, the wheel and the sdist, which `make release` runs."""
