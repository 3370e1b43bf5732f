package fiji_enhance.images;

import ij.ImagePlus;
import ij.WindowManager;
import ij.plugin.frame.ThresholdAdjuster;
import ij.process.ImageProcessor;

/** A snapshot of the threshold that an image shows. ImageJ drops it whenever the display range is set. */
public final class Threshold {
    private final double lower;
    private final double upper;
    private final int mode;

    public Threshold(ImagePlus image) {
        ImageProcessor plane = image.getProcessor();
        lower = plane.getMinThreshold();
        upper = plane.getMaxThreshold();
        mode = plane.getLutUpdateMode();
    }

    public void putOn(ImageProcessor plane) {
        if (lower != ImageProcessor.NO_THRESHOLD) plane.setThreshold(lower, upper, mode);
    }

    /** Puts the threshold back on an image whose pixels have changed, and lets its tool count them again. */
    void restore(ImagePlus image) {
        if (lower == ImageProcessor.NO_THRESHOLD) return;
        putOn(image.getProcessor());
        if (image == WindowManager.getCurrentImage()) ThresholdAdjuster.update();
        image.updateAndDraw();
    }
}
