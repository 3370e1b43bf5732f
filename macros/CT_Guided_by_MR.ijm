// Gives a CT the contrast of an MR image (CMGE). The two need no registration and may differ in size.
// What counts is what you see: first set each image's window in Image > Adjust > Window/Level.
// The result is a new 8-bit image, and Results gets its metrics.
//
// Without a screen:  fiji-enhance macro CT_Guided_by_MR "CT|MR|RESULT.tif"

files = split(getArgument(), "|");
areOpen = false;
if (files.length == 2) areOpen = isOpen(files[0]) && isOpen(files[1]);
if (areOpen) {
    ct = files[0]; // titles, as the Recorder writes them
    mr = files[1];
} else if (files.length > 1) {
    open(files[1]);
    mr = getTitle();
    rename("guide " + mr); // the two files may have one name
    mr = getTitle();
    open(files[0]);
    ct = getTitle();
} else {
    titles = getList("image.titles");
    if (titles.length < 2) exit("Open a CT and an MR image first.");
    // DICOM says which is which. Otherwise the image in front is taken for the CT.
    front = getTitle();
    ct = withModality("CT");
    mr = withModality("MR");
    if (ct == "" && mr != front) ct = front;
    if (ct == "") ct = otherThan(mr);
    if (mr == "") mr = otherThan(ct);
    selectImage(front);
    Dialog.create("CT Guided by MR");
    Dialog.addChoice("CT:", titles, ct);
    Dialog.addChoice("MR:", titles, mr);
    Dialog.show();
    ct = Dialog.getChoice();
    mr = Dialog.getChoice();
    if (ct == mr) exit("The CT and the MR must be two images.");
}

selectImage(ct);
// anchor=input is the paper's method, which leaves bright speckles in flat tissue.
run("CMGE...", "guide=&mr anchor=matched stack");
run("Enhancement Metrics...", "original=&ct stack");

if (files.length > 2) saveAs("Tiff", files[2]);
return "" + ct + "|" + mr; // for the Recorder

function withModality(modality) {
    titles = getList("image.titles");
    for (i = 0; i < titles.length; i++) {
        selectImage(titles[i]);
        if (matches(getInfo("0008,0060"), " *" + modality + " *")) return "" + titles[i];
    }
    return "";
}

function otherThan(title) {
    titles = getList("image.titles");
    if (titles[0] == title) return "" + titles[1];
    return "" + titles[0];
}
