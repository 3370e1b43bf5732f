// Makes masks as a study of Fiji Enhance has advised. In Fiji, run it with Plugins > Macros > Run...
// It makes the mask of the current image. With no image open, it asks for a folder.

var COLOR_RECIPE = ?;  // how an RGB image becomes grey
var CHANNEL = ?;  // which of several channels is taken; 0 if the study had none
var RECIPE = ?;  // what is applied before the threshold; empty for nothing
var IS_BRIGHT = ?;  // whether the objects lie above the threshold, or below it
var THRESHOLD = ?;  // in calibrated values; NaN for each image's own by Otsu's method

if (nImages > 0 && getArgument() == "") makeMask();
else makeMasksOfFolder();

// The argument "input|output" names the folders in place of the two dialogs.
function makeMasksOfFolder() {
    if (getArgument() == "") folders = newArray(getDirectory("Folder with images"), getDirectory("Folder for masks"));
    else folders = split(getArgument(), "|");
    File.makeDirectory(folders[1]);
    names = getFileList(folders[0]);
    setBatchMode(true);
    for (i = 0; i < names.length; i++) {
        target = folders[1] + "/" + names[i] + "_mask.tif";
        if (!matches(toLowerCase(names[i]), ".*\\.(tiff?|png|jpe?g|bmp|dcm)")) print("Skipped " + names[i] + ": open it, and run this macro on it.");
        else if (File.exists(target)) print("Skipped " + names[i] + ": its mask exists.");
        else {
            open(folders[0] + "/" + names[i]);
            image = getImageID();
            makeMask();
            saveAs("Tiff", target);
            close();
            selectImage(image);
            close();
        }
    }
}

// Makes a new image that is 255 in the objects. With a selection, Otsu's method counts only there.
function makeMask() {
    if (is("Inverting LUT")) exit("This image has an inverting LUT, under which the study's threshold does not hold.");
    title = getTitle();
    hasSelection = selectionType() >= 0;
    run("Select None");
    source = getImageID();
    getDimensions(width, height, channels, slices, frames);
    if (channels > 1 && (CHANNEL < 1 || CHANNEL > channels)) exit("This image has other channels than those of the study.");
    if (channels > 1) run("Duplicate...", "title=mask duplicate channels=" + CHANNEL);
    else run("Duplicate...", "title=mask duplicate");
    mask = getImageID();
    if (bitDepth() == 24) {
        run("Apply Recipe...", "recipe=[" + COLOR_RECIPE + "] stack");
        run("8-bit");
    }
    if (RECIPE != "") run("Apply Recipe...", "recipe=[" + RECIPE + "] stack");
    run("32-bit");
    if (hasSelection) {
        selectImage(source);
        run("Restore Selection");
        selectImage(mask);
        run("Restore Selection");
    }
    threshold = THRESHOLD;
    if (isNaN(threshold)) threshold = otsu();
    run("Select None");
    if (IS_BRIGHT) setThreshold(threshold, 1e38);
    else setThreshold(-1e38, threshold - abs(threshold) * 1e-7 - 1e-37);
    if (nSlices > 1) run("Convert to Mask", "background=Dark black");
    else {
        saveSettings();
        setOption("BlackBackground", true);
        run("Convert to Mask");
        restoreSettings();
    }
    rename(title + " mask");
}

// Returns Otsu's threshold of all slices. Fiji's own would first reduce the values to 256 bins.
function otsu() {
    low = 1e38;
    high = -1e38;
    for (slice = 1; slice <= nSlices; slice++) {
        setSlice(slice);
        getRawStatistics(count, mean, least, most);
        low = minOf(low, least);
        high = maxOf(high, most);
    }
    bins = 65536;
    step = (high - low) / (bins - 1);
    if (low == round(low) && high == round(high) && high - low >= 2 && high - low < bins) {
        bins = high - low + 1;
        step = 1;
    }
    if (step == 0) return low;
    counts = newArray(bins);
    for (slice = 1; slice <= nSlices; slice++) {
        setSlice(slice);
        getHistogram(values, own, bins, low - step / 2, high + step / 2);
        for (bin = 0; bin < bins; bin++) counts[bin] += own[bin];
    }
    total = 0;
    sum = 0;
    for (bin = 0; bin < bins; bin++) {
        total += counts[bin];
        sum += bin * counts[bin];
    }
    below = 0;
    sumBelow = 0;
    best = -1;
    for (bin = 0; bin < bins - 1; bin++) {
        below += counts[bin];
        sumBelow += bin * counts[bin];
        gap = sum * below - sumBelow * total;
        variance = gap * gap / (below * (total - below));
        if (variance > best) {
            best = variance;
            threshold = low + (bin + 0.5) * step;
        }
    }
    return threshold;
}
