// Gives a CT the contrast of an MR image (CMGE). The two need no registration and may differ in size.
// What counts is what you see: first set each image's window in Image > Adjust > Window/Level.
// The result is a new 8-bit image, and Results gets its metrics.
//
// Without a screen:  fiji-enhance macro CT_Guided_by_MR "CT|MR|RESULT.tif"

files = split(getArgument(), "|");
if (files.length > 1) {
    open(files[1]);
    mr = getTitle();
    rename("guide " + mr); // the two files may have one name
    mr = getTitle();
    open(files[0]);
    ct = getTitle();
} else {
    titles = getList("image.titles");
    if (titles.length < 2) exit("Open a CT and an MR image first.");
    Dialog.create("CT Guided by MR");
    Dialog.addChoice("CT:", titles, titles[0]);
    Dialog.addChoice("MR:", titles, titles[1]);
    Dialog.show();
    ct = Dialog.getChoice();
    mr = Dialog.getChoice();
}

selectImage(ct);
// anchor=input is the paper's method, which leaves bright speckles in flat tissue.
run("CMGE...", "guide=&mr anchor=matched stack");
run("Enhancement Metrics...", "original=&ct stack");

if (files.length > 2) saveAs("Tiff", files[2]);
