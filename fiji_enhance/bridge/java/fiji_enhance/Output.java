package fiji_enhance;

import ij.CompositeImage;
import ij.IJ;
import ij.ImagePlus;
import ij.ImageStack;
import ij.Undo;
import ij.WindowManager;
import ij.measure.Calibration;
import ij.measure.ResultsTable;
import ij.plugin.filter.Analyzer;
import ij.process.LUT;
import java.awt.Desktop;
import java.io.File;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Puts the results of a finished job where the user sees them. */
final class Output {
    private Output() {}

    static void deliver(Job job) {
        String output = job.plan.text("output");
        if (output.equals("report")) job.reports.forEach(reply -> report(reply, job.image));
        else if (job.makesNewImage()) newImage(job);
        else inPlace(job);
        job.remarks.texts("log").forEach(IJ::log);
    }

    /** Shows planes that were written into an image, in the display ranges given by stack index. */
    private static void redraw(ImagePlus image, Map<Integer, double[]> displayRanges) {
        boolean fit = !displayRanges.isEmpty() && (image.getBitDepth() == 16 || image.getBitDepth() == 32);
        if (!image.isComposite()) {
            double[] range = displayRanges.get(image.getCurrentSlice());
            if (fit && range != null) image.setDisplayRange(range[0], range[1]);
            image.updateAndDraw();
            return;
        }
        CompositeImage composite = (CompositeImage) image;
        LUT[] luts = composite.getLuts();
        for (int channel = 1; fit && channel <= luts.length; channel++) {
            double[] range = displayRanges.get(image.getStackIndex(channel, image.getZ(), image.getT()));
            if (range == null) continue;
            luts[channel - 1].min = range[0];
            luts[channel - 1].max = range[1];
        }
        if (fit) composite.setLuts(luts);
        composite.updateAllChannelsAndDraw();
    }

    private static void inPlace(Job job) {
        ImagePlus image = job.image;
        if (!job.canBeUndone) {
            Undo.reset();
        } else if (job.displayRanges.isEmpty() || image.isComposite()) {
            image.getProcessor().snapshot();
            Undo.setup(Undo.FILTER, image);
        } else {
            Undo.setup(Undo.MACRO, image); // the one kind that restores the calibration and the display range
        }
        job.results.forEach((index, pixels) -> Planes.write(image, index, pixels));
        image.changes = true;
        recalibrate(image, job.remarks);
        redraw(image, job.displayRanges);
    }

    private static void recalibrate(ImagePlus image, Message remarks) {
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
        image.repaintWindow();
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
            Map<Integer, double[]> renumbered = new HashMap<>();
            job.displayRanges.values().forEach(range -> renumbered.put(renumbered.size() + 1, range));
            recalibrate(image, job.remarks);
            redraw(image, renumbered);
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

    static void report(Message reply, ImagePlus source) {
        List<String> columns = reply.texts("column");
        List<String> cells = reply.texts("cell");
        ResultsTable table = Analyzer.getResultsTable();
        if (table.size() == 0 && !cells.isEmpty()) {
            table.reset();
            table.setDefaultHeadings(); // or Measure takes the table for a foreign one, and clears it
        }
        for (int i = 0; i < cells.size(); i++) {
            String column = columns.get(i % columns.size());
            String value = cells.get(i).substring(1); // after its kind: # for a number, ' for text
            if (i % columns.size() == 0) table.incrementCounter();
            if (column.equals("Label")) table.addLabel(value);
            else if (cells.get(i).startsWith("#")) table.addValue(column, Double.parseDouble(value));
            else table.addValue(column, value);
        }
        if (!Failure.nobodyIsWatching() && !cells.isEmpty()) table.show("Results");

        if (reply.has("result.plane")) {
            ImageStack stack = new ImageStack(source.getWidth(), source.getHeight());
            List<Object> planes = Planes.decode(reply);
            List<String> labels = reply.texts("result.label");
            for (int i = 0; i < planes.size(); i++) stack.addSlice(labels.get(i), planes.get(i));
            like(source, stack, reply.text("result.name")).show();
        }
        reply.texts("log").forEach(IJ::log);
        if (reply.has("page") && !Failure.nobodyIsWatching()) browse(reply.text("page"));
        if (reply.has("failure")) throw new Failure(reply.text("failure"));
    }

    /** The Log has its path, should there be no browser. */
    private static void browse(String page) {
        try {
            if (IJ.isLinux()) new ProcessBuilder("xdg-open", page).inheritIO().start();
            else Desktop.getDesktop().open(new File(page));
        } catch (IOException | UnsupportedOperationException noBrowser) {
            IJ.log("No browser could be started for it.");
        }
    }
}
