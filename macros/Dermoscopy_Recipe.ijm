// The dermoscopy paper's recipe, on a copy of the open image: MGRTH with 4 scales and a weight of
// 0.25 on the brightness alone, so that the lesion keeps its colours. Results gets the metrics.
//
// Without a screen:  fiji-enhance macro Dermoscopy_Recipe "IMAGE|RESULT.tif"

files = split(getArgument(), "|");
if (files.length > 0) open(files[0]);

original = getTitle();
run("Duplicate...", "ignore"); // the whole image, whatever is selected
run("Select None");
run("MGRTH...", "scales=4 weight=0.25 color=value");
run("Enhancement Metrics...", "original=&original");

row = nResults - 1;
print(original + ": entropy " + getResult("Entropy", row) + ", REC " + getResult("REC", row) + ", PSNR " + getResult("PSNR", row));
if (files.length > 1) saveAs("Tiff", files[1]);
