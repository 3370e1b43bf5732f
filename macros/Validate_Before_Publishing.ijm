// Checks on the open image that every operator gives the pixels of this Fiji's MorphoLibJ, which
// comes from the IJPB-plugins update site. If one pixel differs, the macro stops with an error.
//
// Without a screen:  fiji-enhance macro Validate_Before_Publishing "IMAGE|TABLE.csv"

files = split(getArgument(), "|");
if (files.length > 0) open(files[0]);

run("Validate with MorphoLibJ...", "slice");

if (files.length > 1) saveAs("Results", files[1]);
