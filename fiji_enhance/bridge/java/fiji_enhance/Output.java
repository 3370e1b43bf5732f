package fiji_enhance;

import ij.CompositeImage;
import ij.IJ;
import ij.ImagePlus;
import ij.ImageStack;
import ij.Undo;
import ij.WindowManager;
import ij.measure.ResultsTable;
import ij.plugin.filter.Analyzer;
import ij.process.ImageProcessor;
import ij.process.LUT;
import java.util.Collection;
import java.util.List;
import java.util.Map;

/** Puts the results of a finished job where the user sees them. */
final class Output {
    private Output() {}

    static void deliver(Job job) {
        String output = job.plan.text("output");
        if (output.equals("report")) job.reports.forEach(reply -> report(reply, job.image));
        else if (output.equals("image") || job.image.getStack().isVirtual()) newImage(job);
        else inPlace(job);
    }

    /** Shows planes that were written into an image. Their channels' display ranges may be fitted. */
    static void redraw(ImagePlus image, Collection<Integer> written, boolean fitDisplayRange) {
        boolean fit = fitDisplayRange && (image.getBitDepth() == 16 || image.getBitDepth() == 32);
        if (!image.isComposite()) {
            if (fit) image.resetDisplayRange();
            image.updateAndDraw();
            return;
        }
        CompositeImage composite = (CompositeImage) image;
        LUT[] luts = composite.getLuts();
        for (int channel = 1; fit && channel <= luts.length; channel++) {
            int shown = image.getStackIndex(channel, image.getZ(), image.getT());
            if (!written.contains(shown)) continue;
            ImageProcessor plane = image.getStack().getProcessor(shown);
            plane.resetMinAndMax();
            luts[channel - 1].min = plane.getMin();
            luts[channel - 1].max = plane.getMax();
        }
        if (fit) composite.setLuts(luts);
        composite.updateAllChannelsAndDraw();
    }

    private static void inPlace(Job job) {
        ImagePlus image = job.image;
        if (job.results.size() == 1) {
            image.getProcessor().snapshot();
            Undo.setup(Undo.FILTER, image);
        } else {
            Undo.reset(); // ImageJ can undo one plane only
        }
        job.results.forEach((index, pixels) -> Planes.copy(pixels, Planes.pixels(image, index)));
        image.changes = true;
        redraw(image, job.results.keySet(), job.plan.flag("new_units"));
    }

    private static void newImage(Job job) {
        ImagePlus source = job.image;
        ImageStack stack = new ImageStack(source.getWidth(), source.getHeight());
        for (Map.Entry<Integer, Object> plane : job.results.entrySet()) {
            stack.addSlice(source.getStack().getSliceLabel(plane.getKey()), plane.getValue());
        }
        ImagePlus image = like(source, stack, job.plan.text("name"));
        image.setDimensions(job.scope.channels, job.scope.slices, job.scope.frames);
        image.setOpenAsHyperStack(source.isHyperStack() && stack.getSize() > 1);
        boolean windowed = job.plan.text("output").equals("image");
        if (source.isComposite() && job.scope.channels > 1) {
            CompositeImage composite = new CompositeImage(image, source.getCompositeMode());
            composite.setLuts(source.getLuts());
            for (int channel = job.scope.channels; windowed && channel > 0; channel--) {
                composite.setC(channel);
                composite.setDisplayRange(0, 255);
            }
            image = composite;
        }
        if (windowed) {
            image.getCalibration().disableDensityCalibration();
            if (image.getBitDepth() == 8) image.setDisplayRange(0, 255);
        } else {
            redraw(image, new Scope(image, true, false).indices, job.plan.flag("new_units"));
        }
        image.show();
    }

    /** A new image with the calibration and the look of `source`. */
    private static ImagePlus like(ImagePlus source, ImageStack stack, String suffix) {
        String title = WindowManager.makeUniqueName(source.getShortTitle() + "-" + suffix);
        ImagePlus image = new ImagePlus(title, stack);
        image.setCalibration(source.getCalibration());
        if (source.getBitDepth() != 24 && image.getBitDepth() != 24) {
            image.setLut(source.getLuts()[source.isComposite() ? source.getC() - 1 : 0]);
            if (image.getBitDepth() == source.getBitDepth()) {
                image.setDisplayRange(source.getDisplayRangeMin(), source.getDisplayRangeMax());
            } else {
                image.resetDisplayRange();
            }
        }
        if (image.getBitDepth() != source.getBitDepth()) image.getCalibration().disableDensityCalibration();
        image.changes = true;
        return image;
    }

    private static void report(Message reply, ImagePlus source) {
        List<String> columns = reply.texts("column");
        List<String> cells = reply.texts("cell");
        ResultsTable table = Analyzer.getResultsTable();
        for (int i = 0; i < cells.size(); i++) {
            String column = columns.get(i % columns.size());
            String value = cells.get(i).substring(1); // after its kind: # for a number, ' for text
            if (i % columns.size() == 0) table.incrementCounter();
            if (column.equals("Label")) table.addLabel(value);
            else if (cells.get(i).startsWith("#")) table.addValue(column, Double.parseDouble(value));
            else table.addValue(column, value);
        }
        if (!Failure.nobodyIsWatching()) table.show("Results");

        if (reply.has("result.plane")) {
            ImageStack stack = new ImageStack(source.getWidth(), source.getHeight());
            List<Object> planes = Planes.decode(reply);
            List<String> labels = reply.texts("result.label");
            for (int i = 0; i < planes.size(); i++) stack.addSlice(labels.get(i), planes.get(i));
            like(source, stack, reply.text("result.name")).show();
        }
        reply.texts("log").forEach(IJ::log);
        if (reply.has("failure")) throw new Failure(reply.text("failure"));
    }
}
