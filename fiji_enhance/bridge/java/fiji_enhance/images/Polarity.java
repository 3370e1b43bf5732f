package fiji_enhance.images;

import fiji_enhance.common.Message;
import ij.CompositeImage;
import ij.IJ;
import ij.ImagePlus;
import ij.util.DicomTools;
import ij.util.Tools;
import java.awt.image.ColorModel;
import java.awt.image.IndexColorModel;

/**
 * The test of whether the screen shows an image's higher values darker. io/inversion.py applies the same rule to
 * files.
 */
final class Polarity {
    private static final String BITS_STORED = "0028,0101";
    private static final int SHIFT_OF_SIGNED = 32768;

    private Polarity() {}

    /**
     * Marks an inverted image as such in a message, and adds its DICOM header's number of stored bits if the pixels
     * fit into them.
     */
    static void describe(Message message, String role, ImagePlus image, boolean signed) {
        if (!isInverted(image)) return;
        message.add(role + ".inverted", true);
        // Black is the largest value that a radiograph can store, as it is when Python reads the file.
        String tag = image.getBitDepth() == 16 ? DicomTools.getTag(image, BITS_STORED) : null;
        int bits = tag == null ? 0 : (int) Tools.parseDouble(tag.trim(), 0);
        if (bits > 0 && bits < 16 && fitsInto(image, bits, signed)) message.add(role + ".stored_bits", bits);
    }

    /**
     * Returns whether the image is shown inverted. In a composite every channel must be, as all share one
     * calibration.
     */
    private static boolean isInverted(ImagePlus image) {
        if (image.getBitDepth() == 24) return false;
        if (!image.isComposite()) return onlyGetsDarker(image.getProcessor().getColorModel());
        CompositeImage composite = (CompositeImage) image;
        if (composite.getMode() == IJ.GRAYSCALE) return false;
        for (int channel = 1; channel <= composite.getNChannels(); channel++) {
            if (!onlyGetsDarker(composite.getChannelLut(channel))) return false;
        }
        return true;
    }

    /**
     * Returns whether a LUT ends darker than it starts, and never gets brighter. ImageJ's own isInvertedLut() also
     * takes a short palette, or the colours of a threshold, for inverting.
     */
    private static boolean onlyGetsDarker(ColorModel model) {
        IndexColorModel lut = (IndexColorModel) model;
        int last = lut.getMapSize() - 1;
        for (int i = 1; i <= last; i++) {
            if (brightness(lut, i) > brightness(lut, i - 1)) return false;
        }
        return brightness(lut, 0) > brightness(lut, last);
    }

    private static int brightness(IndexColorModel lut, int index) {
        return lut.getRed(index) + lut.getGreen(index) + lut.getBlue(index);
    }

    /**
     * Returns whether all pixels fit into the header's number of bits, which other commands may have exceeded. In a
     * virtual stack only the current plane is checked, as no other can have been changed.
     */
    private static boolean fitsInto(ImagePlus image, int bits, boolean signed) {
        int lowest = signed ? SHIFT_OF_SIGNED - (1 << bits - 1) : 0;
        boolean virtual = !Planes.isWritable(image);
        for (int index = 1; index <= image.getStackSize(); index++) {
            if (virtual && index != image.getCurrentSlice()) continue;
            for (short value : (short[]) Planes.pixels(image, index)) {
                if (((value & 0xFFFF) - lowest) >> bits != 0) return false;
            }
        }
        return true;
    }
}
