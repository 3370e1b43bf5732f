package fiji_enhance;

import ij.CompositeImage;
import ij.IJ;
import ij.ImagePlus;
import ij.process.LUT;
import java.lang.reflect.Array;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.function.Consumer;

/** Paints the newest settings over the planes on the screen, and can always take that back. */
final class Preview implements AutoCloseable {
    private final String command;
    private final ImagePlus image;
    private final Map<Integer, Object> originals = new HashMap<>();
    private final double[] displayRange;
    private final LUT[] luts;
    private final ExecutorService thread = Executors.newSingleThreadExecutor(Python.daemons("preview"));
    private Future<?> running;
    private long newest;
    private boolean painted;

    Preview(String command, ImagePlus image) {
        this.command = command;
        this.image = image;
        displayRange = new double[] {image.getDisplayRangeMin(), image.getDisplayRangeMax()};
        luts = image.getLuts();
        for (int index : new Scope(image, false, false).indices) {
            Object pixels = Planes.pixels(image, index);
            Object copy = Array.newInstance(pixels.getClass().getComponentType(), Array.getLength(pixels));
            Planes.copy(pixels, copy);
            originals.put(index, copy);
        }
    }

    /** Checks `settings` and, if `visible`, shows them. `status` gets what is wrong, or "". */
    synchronized void update(Message settings, boolean visible, Consumer<String> status) {
        long ticket = supersede();
        if (!visible) restore();
        running = thread.submit(() -> {
            try {
                IJ.resetEscape();
                Message plan = Python.ask(settings);
                Job job = visible ? new Job(command, plan, image, originals).run() : null;
                finish(ticket, job, status, job == null ? "" : Failure.wrapNotes(job.remarks));
            } catch (Failure failure) {
                finish(ticket, null, status, failure.isCancellation() ? "" : failure.wrapped());
            } catch (OutOfMemoryError error) {
                finish(ticket, null, status, "There is not enough memory for a preview.");
            }
        });
    }

    @Override
    public synchronized void close() {
        supersede();
        restore();
        thread.shutdown();
    }

    private long supersede() {
        if (running != null) running.cancel(true);
        return ++newest;
    }

    private synchronized void finish(long ticket, Job job, Consumer<String> status, String problem) {
        if (ticket != newest) return;
        if (job == null) {
            restore();
        } else {
            originals.keySet().forEach(index -> Planes.copy(job.results.get(index), Planes.pixels(image, index)));
            painted = true;
            Output.redraw(image, job.displayRanges);
        }
        status.accept(problem);
    }

    private void restore() {
        if (!painted) return;
        originals.forEach((index, pixels) -> Planes.copy(pixels, Planes.pixels(image, index)));
        if (image.isComposite()) ((CompositeImage) image).setLuts(luts);
        else if (image.getBitDepth() != 24) image.setDisplayRange(displayRange[0], displayRange[1]);
        painted = false;
        Output.redraw(image, Collections.emptyMap());
    }

    /** The planes on the screen, as they were before any preview. */
    Map<Integer, Object> originals() {
        return originals;
    }
}
