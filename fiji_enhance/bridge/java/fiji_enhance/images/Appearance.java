package fiji_enhance.images;

import fiji_enhance.common.Message;
import ij.CompositeImage;
import ij.ImagePlus;
import ij.measure.Calibration;
import ij.process.LUT;
import java.util.Map;

/**
 * A snapshot of how an image's stored values are read and shown: their calibration, and each channel's display
 * range.
 */
final class Appearance {
    private final Calibration calibration;
    private final double[][] ranges;

    Appearance(ImagePlus image) {
        calibration = image.getLocalCalibration().copy();
        ranges = new double[image.isComposite() ? image.getNChannels() : 1][];
        for (int channel = 0; channel < ranges.length; channel++) {
            if (image.isComposite()) {
                LUT lut = ((CompositeImage) image).getChannelLut(channel + 1);
                ranges[channel] = new double[] {lut.min, lut.max};
            } else {
                ranges[channel] = new double[] {image.getDisplayRangeMin(), image.getDisplayRangeMax()};
            }
        }
    }

    /** Adds the minimum and maximum of every channel's display range to a message. */
    static void describeRanges(Message message, String key, ImagePlus image) {
        double[][] ranges = new Appearance(image).ranges;
        for (int channel = 0; channel < image.getNChannels(); channel++) {
            for (double end : ranges[Math.min(channel, ranges.length - 1)]) message.add(key, end);
        }
    }

    /** Restores the calibration of values. The pixel sizes stay as they are now. */
    void restoreCalibration(ImagePlus image) {
        Calibration own = image.getLocalCalibration();
        if (calibration.getFunction() == Calibration.CUSTOM) own.setCTable(calibration.getCTable(), null);
        else own.setFunction(calibration.getFunction(), calibration.getCoefficients(), null, calibration.zeroClip());
        own.setValueUnit(calibration.getValueUnit());
        image.getProcessor().setCalibrationTable(image.getCalibration().getCTable());
    }

    void restoreRanges(ImagePlus image) {
        setRanges(image, ranges);
    }

    /** Gives the image the calibration that Python's remarks on a result name, if they name one. */
    static void recalibrate(ImagePlus image, Message remarks) {
        double[] line = remarks.numbers("result.calibration");
        if (line.length == 0) return;
        Calibration calibration = image.getLocalCalibration().copy();
        boolean wasCurve = calibration.calibrated() && calibration.getFunction() != Calibration.STRAIGHT_LINE;
        String unit = remarks.flag("result.keeps_unit") && !wasCurve
                ? calibration.getValueUnit() : Calibration.DEFAULT_VALUE_UNIT;
        calibration.disableDensityCalibration();
        image.setCalibration(calibration);
        if (line[0] != 0 || line[1] != 1) image.getLocalCalibration().setFunction(Calibration.STRAIGHT_LINE, line, unit);
        else image.getLocalCalibration().setValueUnit(unit);
        image.getProcessor().setCalibrationTable(image.getCalibration().getCTable());
    }

    /**
     * Gives each channel the display range of its plane at {@code position}, and returns whether ranges were set.
     * The keys of {@code displayRanges} are stack indices.
     */
    static boolean fitDisplayRanges(ImagePlus image, Position position, Map<Integer, double[]> displayRanges) {
        if (displayRanges.isEmpty() || image.getBitDepth() == 24) return false;
        double[][] ranges = new Appearance(image).ranges;
        for (int i = 0; i < ranges.length; i++) {
            int channel = image.isComposite() ? i + 1 : position.channel;
            ranges[i] = displayRanges.getOrDefault(image.getStackIndex(channel, position.slice, position.frame), ranges[i]);
        }
        setRanges(image, ranges);
        return true;
    }

    static void redraw(ImagePlus image) {
        // Not updateAllChannelsAndDraw(), which gives every channel the display range of the current one.
        if (image.isComposite()) ((CompositeImage) image).reset();
        image.updateAndDraw();
        image.repaintWindow();
    }

    private static void setRanges(ImagePlus image, double[][] ranges) {
        if (!image.isComposite()) {
            image.setDisplayRange(ranges[0][0], ranges[0][1]);
            return;
        }
        LUT[] luts = image.getLuts();
        for (int channel = 0; channel < Math.min(luts.length, ranges.length); channel++) {
            luts[channel].min = ranges[channel][0];
            luts[channel].max = ranges[channel][1];
        }
        ((CompositeImage) image).setLuts(luts);
        image.setDisplayRange(luts[image.getC() - 1].min, luts[image.getC() - 1].max); // setLuts misses this if there is no window
    }
}
