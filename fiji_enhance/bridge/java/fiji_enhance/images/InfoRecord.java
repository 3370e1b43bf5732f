package fiji_enhance.images;

import fiji_enhance.common.Message;
import ij.ImagePlus;
import ij.ImageStack;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * The processing record: the line of an image's info that says what was done to the image. An instance is a
 * snapshot of it, for Undo. bridge/serving/info_record.py is the Python side.
 *
 * <p>If a slice's label has several lines, as a DICOM header does, Show Info shows that label instead of the info.
 * So the record is written into those headers too.
 */
public final class InfoRecord {
    private static final Pattern ANYWHERE = Pattern.compile("Fiji Enhance \\d.*");
    private static final Pattern OWN_LINE = Pattern.compile("(?m)^Fiji Enhance \\d\\S*: .*\\n?");
    /** The property in which release 0.3 kept the record of a DICOM series. TIFFs saved then still have it. */
    private static final String OLD_PROPERTY = "Fiji_Enhance";

    private final String info;
    private final String oldProperty;
    /** The record's line in each slice's header, or "". */
    private final String[] inHeaders;

    /** Takes a snapshot of the image's record, which {@code restore} puts back. */
    InfoRecord(ImagePlus image) {
        info = image.getInfoProperty();
        oldProperty = image.getProp(OLD_PROPERTY);
        ImageStack stack = image.getStack();
        inHeaders = new String[stack.getSize()];
        for (int i = 0; i < inHeaders.length; i++) {
            Matcher line = OWN_LINE.matcher(String.valueOf(stack.getSliceLabel(i + 1)));
            inHeaders[i] = line.find() ? line.group() : "";
        }
    }

    void restore(ImagePlus image) {
        image.setProperty("Info", info);
        image.setProp(OLD_PROPERTY, oldProperty);
        for (int i = 0; i < inHeaders.length; i++) writeIntoHeader(image.getStack(), i + 1, inHeaders[i]);
    }

    /**
     * Adds all of the image's records to a request, including those that came with its file, as in a DICOM header.
     * The last one counts.
     */
    public static void describe(Message request, ImagePlus image) {
        recordsOf(image).forEach(record -> request.add("record", record));
    }

    public static List<String> recordsOf(ImagePlus image) {
        FileRecords.addTo(image);
        List<String> records = new ArrayList<>();
        for (Matcher line = ANYWHERE.matcher(textsOf(image)); line.find(); ) records.add(line.group());
        return records;
    }

    static boolean isIn(ImagePlus image) {
        return ANYWHERE.matcher(textsOf(image)).find();
    }

    static boolean isRecord(String text) {
        return OWN_LINE.matcher(text).matches();
    }

    /** Returns a slice's label without the record, or null if it has no label. */
    static String labelOf(ImagePlus image, int index) {
        String label = image.getStack().getSliceLabel(index);
        return label == null ? null : OWN_LINE.matcher(label).replaceAll("").trim();
    }

    /** Writes a record into the image's info and headers. It replaces earlier records, as it includes their steps. */
    static void write(ImagePlus image, String record) {
        ImageStack stack = image.getStack(); // first, as it may make a lone plane's header from the info
        for (int index = 1; index <= stack.getSize(); index++) writeIntoHeader(stack, index, record + "\n");
        image.setProp(OLD_PROPERTY, null);
        // Macros get a slice's header from getMetadata("Info"), as long as the image has no info.
        if (image.getInfoProperty() == null && headerOfSlice(image) != null) return;
        image.setProperty("Info", withLine(image.getInfoProperty(), record + "\n"));
    }

    private static void writeIntoHeader(ImageStack stack, int index, String line) {
        String label = stack.getSliceLabel(index);
        if (label != null && label.contains("\n")) stack.setSliceLabel(withLine(label, line), index);
    }

    /** Returns the text without its old record, and with {@code line} at its end. */
    private static String withLine(String text, String line) {
        String rest = text == null ? "" : OWN_LINE.matcher(text).replaceAll("");
        return rest + (rest.isEmpty() || rest.endsWith("\n") ? "" : "\n") + line;
    }

    private static String textsOf(ImagePlus image) {
        return headerOfSlice(image) + "\n" + image.getInfoProperty() + "\n" + image.getProp(OLD_PROPERTY);
    }

    /**
     * Returns the current slice's label if that has several lines, or null. A single plane that has an info gives
     * null too, as its label may be an outdated copy of that info.
     */
    private static String headerOfSlice(ImagePlus image) {
        if (image.getStackSize() == 1 && image.getInfoProperty() != null) return null;
        String label = image.getStack().getSliceLabel(image.getCurrentSlice());
        return label != null && label.contains("\n") ? label : null;
    }
}
