package fiji_enhance.dialogs;

import fiji_enhance.images.Job;
import fiji_enhance.images.Threshold;
import ij.CompositeImage;
import ij.IJ;
import ij.ImagePlus;
import ij.ImageStack;
import ij.process.Blitter;
import ij.process.ImageProcessor;
import ij.process.LUT;
import java.awt.Image;

/** The drawing of a preview's pixels, which is left to ImageJ so that it looks as the result will. */
final class PreviewPicture {
    private PreviewPicture() {}

    /** Returns the job's results as a picture, with the LUTs, display ranges and threshold that they would have after OK. */
    static Image of(Job job, int width, int height) {
        ImagePlus image = job.image;
        ImageStack stack = new ImageStack(width, height);
        job.results.values().forEach(pixels -> stack.addSlice("", pixels));
        if (stack.getBitDepth() == 24) {
            ImageProcessor colors = stack.getProcessor(1);
            // The differences of a composite come as a picture for each channel.
            for (int other = 2; other <= stack.getSize(); other++) colors.copyBits(stack.getProcessor(other), 0, 0, Blitter.MAX);
            return colors.createImage();
        }
        boolean blended = stack.getSize() > 1;
        LUT[] luts = blended ? image.getLuts() : new LUT[] {image.getProcessor().getLut()};
        if (!blended) {
            luts[0].min = image.getDisplayRangeMin();
            luts[0].max = image.getDisplayRangeMax();
        }
        int channel = 0;
        for (int index : job.results.keySet()) {
            double[] range = job.plan.text("output").equals("image") ? new double[] {0, 255} : job.displayRanges.get(index);
            LUT lut = luts[channel++];
            lut.min = range == null ? lut.min : range[0];
            lut.max = range == null ? lut.max : range[1];
        }
        if (!blended) {
            ImageProcessor plane = stack.getProcessor(1);
            plane.setLut(luts[0]);
            plane.setMinAndMax(luts[0].min, luts[0].max);
            if (job.plan.text("output").equals("filter")) new Threshold(image).putOn(plane);
            return plane.createImage();
        }
        ImagePlus channels = new ImagePlus("", stack);
        channels.setDimensions(stack.getSize(), 1, 1);
        channels.setProperties(image.getPropertiesAsArray()); // one property says how the channels are blended
        CompositeImage composite = new CompositeImage(channels, IJ.COMPOSITE);
        composite.setLuts(luts);
        boolean[] active = ((CompositeImage) image).getActiveChannels();
        System.arraycopy(active, 0, composite.getActiveChannels(), 0, active.length);
        composite.updateImage();
        return composite.getImage();
    }
}
