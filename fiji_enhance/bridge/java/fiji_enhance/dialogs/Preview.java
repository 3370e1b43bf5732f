package fiji_enhance.dialogs;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.common.Threads;
import fiji_enhance.images.Job;
import fiji_enhance.images.Position;
import fiji_enhance.images.Scope;
import fiji_enhance.images.SecondImage;
import fiji_enhance.images.Survey;
import fiji_enhance.python.Python;
import ij.CompositeImage;
import ij.IJ;
import ij.ImageListener;
import ij.ImagePlus;
import ij.ImageStack;
import ij.gui.ImageCanvas;
import ij.gui.Roi;
import ij.gui.RoiListener;
import ij.process.Blitter;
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
import java.util.concurrent.atomic.AtomicReference;

/**
 * Shows what the newest settings would make of what is on the screen, or says that it is still computing.
 * The image is never touched.
 *
 * <p>Python keeps the planes, so they are sent again only when they have changed, and it returns only
 * the pixels that the window shows. Use it on the event thread.
 */
final class Preview implements ImageListener, RoiListener {
    static final String COMPUTING = "Computing the preview...";

    interface Listener {
        /** What is wrong, or else what the user should know. */
        void say(String problem, String remark);

        /** What Python made of the newest settings. */
        void planned(Message plan);
    }

    /** The dialog and the window at one moment. */
    private final class Wanted {
        final Message settings = Preview.this.settings;
        final boolean visible = Preview.this.visible && image.getCanvas() != null;
        final boolean differences = Preview.this.differences;
        final Position position = new Position(image);
        final Rectangle view = view();
        final int step = step();
        final long edits = Preview.this.edits;
    }

    private final String command;
    private final ImagePlus image;
    private final Listener listener;
    private final PreviewLayer layer;
    private final String name = Long.toString(System.nanoTime());
    private final ExecutorService thread = Executors.newSingleThreadExecutor(Threads.daemons("preview"));
    private final AtomicReference<Wanted> queued = new AtomicReference<>();
    private volatile List<SecondImage> secondImages = new ArrayList<>();
    /** Only the preview's thread uses these three. */
    private final Survey survey = new Survey();
    /** By batch. */
    private final Map<Integer, Message> sent = new HashMap<>();
    private String sentFor = "";
    private Message settings;
    private boolean visible;
    private boolean differences;
    private Wanted newest;
    /** How often the pixels or the selection may have changed. */
    private long edits;

    Preview(String command, ImagePlus image, Listener listener) {
        this.command = command;
        this.image = image;
        this.listener = listener;
        layer = new PreviewLayer(image, () -> {
            if (!newest.view.equals(view()) || newest.step != step()) refresh();
        });
        ImagePlus.addImageListener(this);
        Roi.addRoiListener(this);
    }

    /** Checks `settings` and, if `visible`, shows them. */
    void update(Message settings, boolean visible) {
        this.settings = settings;
        this.visible = visible;
        if (!visible) layer.hide();
        refresh();
    }

    /** From the next update on: what changes, in place of the result. */
    void showDifferences(boolean differences) {
        this.differences = differences;
    }

    void close() {
        ImagePlus.removeImageListener(this);
        Roi.removeRoiListener(this);
        thread.shutdownNow();
        layer.hide();
        Python.IMAGES.tell(Message.request("release", command).add("preview", name));
    }

    @Override
    public void imageUpdated(ImagePlus updated) {
        if (!EventQueue.isDispatchThread()) {
            EventQueue.invokeLater(() -> imageUpdated(updated));
        } else if (updated == image || secondImages.stream().anyMatch(second -> second.image == updated)) {
            edits++;
            refresh();
        }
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
        imageUpdated(closed);
    }

    /** However many changes come while one is computed, one more computation follows. */
    private void refresh() {
        if (settings == null || thread.isShutdown() || !image.isProcessor()) return;
        newest = new Wanted();
        if (visible) layer.setSign(COMPUTING);
        if (queued.getAndSet(newest) != null) return;
        thread.execute(() -> {
            Wanted wanted = queued.getAndSet(null);
            try {
                compute(wanted);
            } catch (Failure failure) {
                if (!failure.isCancellation()) finish(wanted, null, failure.getMessage(), "");
            } catch (OutOfMemoryError error) {
                finish(wanted, null, "There is not enough memory for a preview.", "");
            } catch (RuntimeException changedUnderUs) {
                finish(wanted, null, "The preview failed: " + changedUnderUs, "");
            }
        });
    }

    private void compute(Wanted wanted) {
        Job job = new Job(ask(wanted.settings), image, wanted.position, true);
        secondImages = job.secondImages;
        EventQueue.invokeLater(() -> listener.planned(job.plan));
        if (!wanted.visible) {
            sentFor = "";
            finish(wanted, null, "", "");
            return;
        }
        Rectangle view = wanted.view;
        List<Integer> shown = new Scope(image, wanted.position, false, false).indices;
        String needs = job.scope.indices + " " + job.plan.texts("second_images") + " " + wanted.edits;
        boolean compare = !needs.equals(sentFor);
        sentFor = ""; // until all has arrived
        List<List<Integer>> batches = job.batches();
        Job whole = job.plan.flag("stack") ? new Job(job.plan, image, wanted.position, false) : job;
        boolean seesAll = !whole.needsSurvey() && whole.scope.indices.equals(job.scope.indices);
        Message surveyed = seesAll ? new Message() : survey.of(whole, shown, this::showWait);
        for (int number = 0; number < batches.size(); number++) {
            List<Integer> batch = batches.get(number);
            List<Integer> seen = new ArrayList<>(batch);
            seen.retainAll(shown);
            Message request = job.request("preview", batch).add("preview", name).add("batch", number).addAll(surveyed);
            if (wanted.differences) request.add("differences", true);
            for (int index : seen) request.add("shown", batch.indexOf(index));
            for (int part : new int[] {view.x, view.y, view.width, view.height, wanted.step}) request.add("view", part);
            job.collect(withPixelsIfNeeded(request, number, compare ? job.pixels(batch) : sent.get(number)), seen);
        }
        sentFor = needs;
        int width = (view.width + wanted.step - 1) / wanted.step;
        int height = (view.height + wanted.step - 1) / wanted.step;
        finish(wanted, rendered(job, width, height), "", job.remarks.notes());
    }

    private Message ask(Message request) {
        return Python.IMAGES.ask(request, this::showWait);
    }

    private void showWait(String status) {
        EventQueue.invokeLater(() -> {
            if (visible && !thread.isShutdown()) layer.setSign(status.isEmpty() ? COMPUTING : "Preview: " + status + "...");
        });
    }

    private Message withPixelsIfNeeded(Message request, int number, Message pixels) {
        Message before = sent.remove(number);
        boolean kept = before != null && (before == pixels || before.sameAs(pixels));
        Message reply = kept ? ask(request.fetchingFrom(pixels)) : null;
        if (reply == null || reply.flag("needs_pixels")) reply = ask(request.addAll(pixels));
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
            return plane.createImage();
        }
        ImagePlus channels = new ImagePlus("", stack);
        channels.setDimensions(stack.getSize(), 1, 1);
        channels.setProperties(image.getPropertiesAsArray()); // one says how the channels are blended
        CompositeImage composite = new CompositeImage(channels, IJ.COMPOSITE);
        composite.setLuts(luts);
        boolean[] active = ((CompositeImage) image).getActiveChannels();
        System.arraycopy(active, 0, composite.getActiveChannels(), 0, active.length);
        composite.updateImage();
        return composite.getImage();
    }

    private void finish(Wanted wanted, Image picture, String problem, String remark) {
        EventQueue.invokeLater(() -> {
            if (thread.isShutdown()) return;
            if (picture != null && visible) {
                Rectangle place = new Rectangle(wanted.view);
                place.setSize(picture.getWidth(null) * wanted.step, picture.getHeight(null) * wanted.step);
                layer.show(picture, place, wanted.position);
            }
            if (wanted != newest) return; // the sign stays until the newest is there
            if (picture == null) layer.hide();
            else layer.setSign("");
            listener.say(problem, remark);
        });
    }
}
