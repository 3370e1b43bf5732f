package fiji_enhance;

import ij.CompositeImage;
import ij.IJ;
import ij.ImageListener;
import ij.ImagePlus;
import ij.ImageStack;
import ij.gui.ImageCanvas;
import ij.gui.Roi;
import ij.gui.RoiListener;
import ij.process.ImageProcessor;
import ij.process.LUT;
import java.awt.EventQueue;
import java.awt.Image;
import java.awt.Rectangle;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * Shows what the newest settings would make of what is on the screen. The image is never touched.
 *
 * <p>Python keeps the planes, so they are sent again only when they have changed, and it returns only
 * the pixels that the window shows. Use it on the event thread.
 */
final class Preview implements ImageListener, RoiListener {
    /** Hears what is wrong, or else what the user should know. */
    interface Listener {
        void say(String problem, String remark);
    }

    private final String command;
    private final ImagePlus image;
    private final Listener listener;
    private final Veil veil;
    private final String name = Long.toString(System.nanoTime());
    private final ExecutorService thread = Executors.newSingleThreadExecutor(Python.daemons("preview"));
    private final AtomicBoolean queued = new AtomicBoolean();
    private final AtomicBoolean mayHaveChanged = new AtomicBoolean(true);
    /** By batch. Only the preview's thread uses these two. */
    private final Map<Integer, Message> sent = new HashMap<>();
    private String sentFor = "";
    private volatile Message settings;
    private volatile boolean visible;
    private volatile String askedView = "";

    Preview(String command, ImagePlus image, Listener listener) {
        this.command = command;
        this.image = image;
        this.listener = listener;
        veil = new Veil(image, () -> {
            if (!askedView.equals(view() + " " + step())) refresh();
        });
        ImagePlus.addImageListener(this);
        Roi.addRoiListener(this);
    }

    /** Checks `settings` and, if `visible`, shows them. */
    void update(Message settings, boolean visible) {
        this.settings = settings;
        this.visible = visible;
        if (!visible) veil.hide();
        refresh();
    }

    void close() {
        ImagePlus.removeImageListener(this);
        Roi.removeRoiListener(this);
        thread.shutdownNow();
        veil.hide();
        Python.tell(Message.request("release", command).add("preview", name));
    }

    @Override
    public void imageUpdated(ImagePlus updated) {
        if (updated.getWindow() == null && updated != image) return; // such as the one in `rendered`
        mayHaveChanged.set(true); // a second image counts too
        refresh();
    }

    @Override
    public void roiModified(ImagePlus owner, int how) {
        if (owner == image) imageUpdated(owner);
    }

    @Override
    public void imageOpened(ImagePlus opened) {
        // nothing that is shown depends on it
    }

    @Override
    public void imageClosed(ImagePlus closed) {
        mayHaveChanged.set(true);
        refresh();
    }

    /** However many changes come while one is computed, one more computation follows. */
    private synchronized void refresh() {
        if (settings == null || thread.isShutdown() || queued.getAndSet(true)) return;
        thread.execute(() -> {
            queued.set(false);
            try {
                compute();
            } catch (Failure failure) {
                if (!failure.isCancellation()) finish(null, null, failure.getMessage(), "");
            } catch (OutOfMemoryError error) {
                finish(null, null, "There is not enough memory for a preview.", "");
            } catch (RuntimeException changedUnderUs) {
                finish(null, null, "The preview failed: " + changedUnderUs, "");
            }
        });
    }

    private void compute() {
        Job job = new Job(command, Python.askWithoutEscape(settings), image, true);
        String caution = job.canBeUndone ? "" : job.plan.text("if_no_undo");
        if (!visible || image.getCanvas() == null) {
            finish(null, null, "", caution);
            return;
        }
        Rectangle view = view();
        int step = step();
        askedView = view + " " + step;
        List<Integer> shown = new Scope(image, false, false).indices;
        String needs = job.scope.indices + " " + job.plan.texts("second_images");
        boolean compare = mayHaveChanged.getAndSet(false) || !needs.equals(sentFor);
        sentFor = ""; // until all has arrived
        List<List<Integer>> batches = job.batches();
        for (int number = 0; number < batches.size(); number++) {
            List<Integer> batch = batches.get(number);
            List<Integer> wanted = new ArrayList<>(batch);
            wanted.retainAll(shown);
            Message request = job.request("preview", batch).add("preview", name).add("batch", number);
            for (int index : wanted) request.add("shown", batch.indexOf(index));
            for (int part : new int[] {view.x, view.y, view.width, view.height, step}) request.add("view", part);
            job.collect(withPixelsIfNeeded(request, number, compare ? job.pixels(batch) : sent.get(number)), wanted);
        }
        sentFor = needs;
        int width = (view.width + step - 1) / step;
        int height = (view.height + step - 1) / step;
        Rectangle covered = new Rectangle(view.x, view.y, width * step, height * step);
        finish(rendered(job, width, height), covered, "", (Failure.notesOf(job.remarks) + " " + caution).trim());
    }

    private Message withPixelsIfNeeded(Message request, int number, Message pixels) {
        Message before = sent.remove(number);
        boolean kept = before != null && (before == pixels || before.sameAs(pixels));
        Message reply = kept ? Python.askWithoutEscape(request) : null;
        if (reply == null || reply.flag("needs_pixels")) reply = Python.askWithoutEscape(request.addAll(pixels));
        sent.put(number, pixels);
        return reply;
    }

    private Rectangle view() {
        ImageCanvas canvas = image.getCanvas();
        Rectangle whole = new Rectangle(image.getWidth(), image.getHeight());
        return canvas == null ? whole : whole.intersection(canvas.getSrcRect());
    }

    /** Zoomed out, the screen shows only every so many pixels. */
    private int step() {
        ImageCanvas canvas = image.getCanvas();
        if (canvas == null || canvas.getGraphicsConfiguration() == null) return 1;
        double dots = canvas.getMagnification() * canvas.getGraphicsConfiguration().getDefaultTransform().getScaleX();
        return (int) Math.max(1, 1.001 / dots);
    }

    /** In the look that the result will have. */
    private Image rendered(Job job, int width, int height) {
        ImageStack stack = new ImageStack(width, height);
        job.results.values().forEach(pixels -> stack.addSlice("", pixels));
        if (image.getBitDepth() == 24) return stack.getProcessor(1).createImage();
        boolean blended = stack.getSize() > 1;
        LUT[] luts = blended ? image.getLuts() : new LUT[] {image.getProcessor().getLut()};
        if (!blended) {
            luts[0].min = image.getDisplayRangeMin();
            luts[0].max = image.getDisplayRangeMax();
        }
        int channel = 0;
        for (int index : job.results.keySet()) {
            double[] range = job.plan.text("output").equals("image") ? new double[] {0, 255}
                    : stack.getBitDepth() == 8 ? null : job.displayRanges.get(index);
            LUT lut = luts[channel++];
            lut.min = range == null ? lut.min : range[0];
            lut.max = range == null ? lut.max : range[1];
        }
        if (!blended) {
            ImageProcessor plane = stack.getProcessor(1);
            plane.setLut(luts[0]);
            plane.setMinAndMax(luts[0].min, luts[0].max);
            return plane.createImage();
        }
        ImagePlus channels = new ImagePlus("", stack);
        channels.setDimensions(stack.getSize(), 1, 1);
        CompositeImage composite = new CompositeImage(channels, IJ.COMPOSITE);
        composite.setLuts(luts);
        boolean[] active = ((CompositeImage) image).getActiveChannels();
        System.arraycopy(active, 0, composite.getActiveChannels(), 0, active.length);
        composite.updateImage();
        return composite.getImage();
    }

    private void finish(Image picture, Rectangle place, String problem, String remark) {
        EventQueue.invokeLater(() -> {
            if (thread.isShutdown()) return;
            if (picture == null || !visible) veil.hide();
            else veil.show(picture, place);
            listener.say(problem, remark);
        });
    }
}
