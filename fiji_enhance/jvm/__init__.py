"""Find Fiji, Java and MorphoLibJ, and start a JVM. Importing this starts nothing."""
