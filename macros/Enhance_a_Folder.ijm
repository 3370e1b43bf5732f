// Enhances every image in a folder, and saves the results as TIFF. Nothing is overwritten.
// To use another method, record it (Plugins > Macros > Record...) and copy its two texts below.
//
// Without a screen:  fiji-enhance macro Enhance_a_Folder "INPUT FOLDER|OUTPUT FOLDER"

var method = "GR-MMCE...";
var options = "scales=7 stack";

// As a macro of its own, so that an image that is refused stops only that.
function enhance() {
    IJ.redirectErrorMessages();
    outcome = eval("parts = split(getArgument(), '|'); run(parts[0], parts[1]); return 'done';", method + "|" + options);
    if (outcome == "done") return true;
    return false;
}

folders = split(getArgument(), "|");
if (folders.length == 0)
    folders = newArray(getDirectory("Folder with the images"), getDirectory("Results go into"));
if (folders.length != 2) exit("The argument must be two folders: INPUT|OUTPUT");
if (!File.isDirectory(folders[0])) exit("There is no folder " + folders[0]);
File.makeDirectory(folders[1]);
if (!File.isDirectory(folders[1])) exit("The folder " + folders[1] + " cannot be made.");

names = getFileList(folders[0]);
saved = 0;
failed = 0;
setBatchMode(true);
for (i = 0; i < names.length; i++) {
    if (!matches(toLowerCase(names[i]), ".*\\.(tiff?|png|jpe?g|bmp|dcm)")) {
        print(names[i] + " is skipped: it is not named as a TIFF, PNG, JPEG, BMP or DICOM file.");
        continue;
    }
    showProgress(-i / names.length);
    result = folders[1] + File.separator + substring(names[i], 0, lastIndexOf(names[i], ".")) + ".tif";
    if (File.exists(result)) {
        print(names[i] + " is left out, because " + result + " exists.");
        failed++;
        continue;
    }
    before = nImages;
    IJ.redirectErrorMessages(); // a bad file goes to the Log, and the others go on
    open(folders[0] + File.separator + names[i]);
    if (nImages == before) {
        print(names[i] + " could not be opened.");
        failed++;
        continue;
    }
    if (enhance()) {
        saveAs("Tiff", result);
        saved++;
    } else {
        print(names[i] + " could not be enhanced.");
        failed++;
    }
    close();
}
setBatchMode(false);
print("Enhanced " + saved + " images into " + folders[1]);
if (failed > 0) exit(failed + " images were left out: see the Log.");
return "" + folders[0] + "|" + folders[1]; // for the Recorder
