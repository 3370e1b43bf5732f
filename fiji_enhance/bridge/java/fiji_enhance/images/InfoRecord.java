package fiji_enhance.images;

import fiji_enhance.common.Message;
import ij.ImagePlus;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The line of an image's info that says what was done to it. The twin of info_record.py. */
public final class InfoRecord {
    private static final Pattern ANYWHERE = Pattern.compile("Fiji Enhance \\d.*");
    private static final Pattern OWN_LINE = Pattern.compile("(?m)^Fiji Enhance \\d\\S*: .*\\n?");
    private static final String PROPERTY = "Fiji_Enhance";

    private final String info;
    private final String property;

    /** As it is now, for Undo. */
    InfoRecord(ImagePlus image) {
        info = image.getInfoProperty();
        property = image.getProp(PROPERTY);
    }

    void restore(ImagePlus image) {
        image.setProperty("Info", info);
        image.setProp(PROPERTY, property);
    }

    /** Those that came with a file too, as in a DICOM header. The last counts. */
    public static void describe(Message request, ImagePlus image) {
        String texts = headerOfSlice(image) + "\n" + image.getInfoProperty() + "\n" + image.getProp(PROPERTY);
        for (Matcher line = ANYWHERE.matcher(texts); line.find(); ) request.add("record", line.group());
    }

    /** A record includes all before it, so it replaces them. */
    static void write(ImagePlus image, String record) {
        // In a DICOM series, each slice's header stands in for the info. Show Info lists properties too.
        boolean hasHeaders = headerOfSlice(image) != null;
        image.setProp(PROPERTY, hasHeaders ? record : null);
        String info = image.getInfoProperty();
        if (hasHeaders && info == null) return;
        String rest = info == null ? "" : OWN_LINE.matcher(info).replaceAll("");
        image.setProperty("Info", rest + (rest.isEmpty() || rest.endsWith("\n") ? "" : "\n") + record + "\n");
    }

    private static String headerOfSlice(ImagePlus image) {
        String label = image.getStackSize() > 1 ? image.getStack().getSliceLabel(image.getCurrentSlice()) : null;
        return label != null && label.contains("\n") ? label : null;
    }
}
