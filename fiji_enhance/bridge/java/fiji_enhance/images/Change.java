package fiji_enhance.images;

import fiji_enhance.common.Failure;
import ij.Executer;
import ij.IJ;
import ij.ImageListener;
import ij.ImagePlus;
import ij.Undo;
import ij.WindowManager;
import ij.gui.Overlay;
import java.lang.reflect.Field;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.atomic.AtomicReference;

/**
 * Writes a job's results into its image, and takes them back on Edit > Undo.
 *
 * <p>ImageJ's own Undo knows one plane, and puts it into whichever slice is on the screen. So it is left
 * with nothing to do, and we act when we hear its command. We then check that every plane is as we left it.
 */
public final class Change {
    private static final long MOST_BYTES = Math.min(200L << 20, Runtime.getRuntime().maxMemory() / 8);
    private static final AtomicReference<Change> LAST = new AtomicReference<>();

    static {
        Executer.addCommandListener(command -> {
            if ("Undo".equals(command)) undoLast();
            return command;
        });
        ImagePlus.addImageListener(new ForgetWhenClosed());
    }

    private final ImagePlus image;
    private final String name;
    private final int[] dimensions;
    /** By stack index: the pixels that are not in the image now, and the checksums of those that are. */
    private final Map<Integer, Object> other;
    private final Map<Integer, Long> checksums = new HashMap<>();
    private Look otherLook;
    private InfoRecord otherRecord;
    private ToolCopies otherCopies;
    /** How many outlines the overlay had when we last changed the image. */
    private int outlines;
    private boolean changesCalibration;
    private boolean changesRanges;
    private boolean undone;

    private Change(Job job) {
        image = job.image;
        name = job.plan.text("name") + " on " + job.scope.inWords();
        dimensions = image.getDimensions();
        other = job.results;
        otherLook = new Look(image);
        otherRecord = new InfoRecord(image);
    }

    public static boolean canBeUndone(ImagePlus image, Scope scope) {
        long planeBytes = (long) image.getWidth() * image.getHeight() * image.getBytesPerPixel();
        return scope.indices.size() == 1 || planeBytes * scope.indices.size() <= MOST_BYTES;
    }

    static void apply(Job job) {
        ImagePlus image = job.image;
        LAST.set(null);
        Change change = new Change(job);
        boolean undoable = canBeUndone(image, job.scope);
        change.otherCopies = ToolCopies.takeFrom(image);
        if (undoable) change.swapPlanes();
        else job.results.forEach((index, pixels) -> Planes.write(image, index, pixels));
        change.changesCalibration = job.remarks.has("result.calibration");
        Look.recalibrate(image, job.remarks);
        change.changesRanges = Look.fit(image, job.position, job.displayRanges);
        InfoRecord.write(image, job.record);
        change.otherCopies.renew(image);
        change.finish();
        if (undoable) LAST.set(change);
    }

    private static void undoLast() {
        Change change = LAST.get();
        if (change == null || change.image != WindowManager.getCurrentImage() || change.imageJHasALaterChange()) return;
        if (!change.image.lockSilently()) return;
        try {
            if (!change.isAsLeft()) {
                IJ.showStatus("Cannot undo " + change.name + ", as its pixels have changed since");
                return;
            }
            change.takeBack();
            // As with ImageJ's filters, a second Undo does it again, but not in a macro.
            if (Failure.isInMacro()) LAST.compareAndSet(change, null);
        } finally {
            change.image.unlock();
        }
    }

    private boolean imageJHasALaterChange() {
        try {
            int kind = stateOfUndo("whatToUndo");
            if (kind == Undo.NOTHING || stateOfUndo("imageID") != image.getID()) return false;
            // ImageJ would go on to remove the outlines that were there before our run.
            return kind != Undo.OVERLAY_ADDITION || countOutlines() > outlines;
        } catch (ReflectiveOperationException unknown) {
            return true;
        }
    }

    private static int stateOfUndo(String name) throws ReflectiveOperationException {
        Field field = Undo.class.getDeclaredField(name); // it has no getter
        field.setAccessible(true);
        return field.getInt(null);
    }

    private int countOutlines() {
        Overlay overlay = image.getOverlay();
        return overlay == null ? 0 : overlay.size();
    }

    private boolean isAsLeft() {
        return Arrays.equals(dimensions, image.getDimensions())
                && checksums.entrySet().stream().allMatch(each -> each.getValue() == Planes.checksum(image, each.getKey()));
    }

    private void takeBack() {
        Look look = new Look(image);
        ToolCopies copies = ToolCopies.takeFrom(image);
        swapPlanes();
        otherCopies.restore(image, copies);
        otherCopies = copies;
        if (changesCalibration) otherLook.restoreCalibration(image);
        if (changesRanges) otherLook.restoreRanges(image);
        otherLook = look;
        InfoRecord record = new InfoRecord(image);
        otherRecord.restore(image);
        otherRecord = record;
        undone = !undone;
        finish();
        IJ.showStatus((undone ? "Undone: " : "Done again: ") + name);
    }

    private void swapPlanes() {
        other.replaceAll((index, pixels) -> {
            Object before = Planes.copyOf(Planes.pixels(image, index));
            Planes.write(image, index, pixels);
            checksums.put(index, Planes.checksum(image, index));
            return before;
        });
    }

    private void finish() {
        image.changes = true;
        outlines = countOutlines();
        Look.redraw(image);
        ToolCopies.dropSnapshot(image);
        Undo.setup(Undo.NOTHING, image);
    }

    private static final class ForgetWhenClosed implements ImageListener {
        @Override
        public void imageClosed(ImagePlus closed) {
            LAST.updateAndGet(change -> change != null && change.image == closed ? null : change);
        }

        @Override
        public void imageOpened(ImagePlus opened) {
            // only closing matters
        }

        @Override
        public void imageUpdated(ImagePlus updated) {
            // the checksums notice it
        }
    }
}
