// Tries several methods on the open image. Shows them side by side, with their metrics in Results.
//
// Without a screen:  fiji-enhance macro Compare_Methods "IMAGE|MONTAGE.png"

methods = "gr-mmce,mgrth,dual-top-hat,plhe,clahe";

files = split(getArgument(), "|");
if (files.length > 0) open(files[0]);

run("Compare Enhancements...", "methods=&methods");
getDimensions(width, height, channels, slices, frames);
foreground = getValue("rgb.foreground");
setForegroundColor(255, 255, 0); // for the labels
run("Make Montage...", "columns=3 rows=" + Math.ceil(nSlices / 3) + " scale=1 font=" + maxOf(10, round(width / 20)) + " label use");
setForegroundColor(foreground);

if (files.length > 1) saveAs("PNG", files[1]);
