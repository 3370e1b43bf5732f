package fiji_enhance.images;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.python.Python;
import fiji_enhance.python.Waiter;
import ij.IJ;
import ij.ImagePlus;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;

/** One run of a command: sends the planes in batches and collects the replies. Changes nothing. */
public final class Job {
    /** Enough planes for all cores, and few enough for progress and Esc. */
    private static final long BATCH_PIXELS = 4_000_000;
    /** A larger volume is not sent, but fetched by Python, slab by slab. */
    private static final long MOST_PIXELS_SENT = 4 * BATCH_PIXELS;

    /** What Python made of the options. */
    public final Message plan;
    public final ImagePlus image;
    public final Position position;
    public final Scope scope;
    public final List<SecondImage> secondImages = new ArrayList<>();
    /** Result planes by stack index, for commands that give one for each plane. */
    public final SortedMap<Integer, Object> results = new TreeMap<>();
    /** The display range that fits each of them, if their units are new. */
    public final Map<Integer, double[]> displayRanges = new TreeMap<>();
    /** What else Python said of them: their calibration, and remarks for the Log. */
    public final Message remarks = new Message();
    /** The replies of the other commands. */
    final List<Message> reports = new ArrayList<>();
    /** The image's history with this run. */
    String record;

    /** Taken once, so that all batches agree whatever the user does meanwhile. */
    private final Message description = new Message();
    final Message regions = new Message();
    /** The numbers that Python applied to each batch. */
    private final Message applied = new Message();

    /** With `shownOnly`, it is for the planes on the screen, and what they depend on. */
    public Job(Message plan, ImagePlus image, Position position, boolean shownOnly) {
        Planes.requireOpen(image);
        this.plan = plan;
        this.image = image;
        this.position = position;
        Scope whole = new Scope(image, position, plan.flag("stack"), plan.flag("volume"));
        scope = shownOnly ? new Scope(image, position, false, plan.flag("volume")) : whole;
        for (String role : plan.texts("role")) secondImages.add(new SecondImage(role, plan, image, scope));

        Planes.describe(description, "image", image);
        // If no old pixel stays beside it, the result may have a calibration of its own.
        description.add("replaces_all", makesNewImage() || whole.indices.size() == image.getStackSize());
        if (plan.has("from_dialog")) description.add("from_dialog", true);
        if (scope.overTime) description.add("image.axis", "T");
        for (String role : plan.texts("roi")) {
            regions.addBytes(role + ".inside", Planes.inside(Regions.named(plan.text(role + ".name")), image));
        }
        if (position.selection != null) regions.addBytes("selection", Planes.inside(position.selection, image));
    }

    boolean makesNewImage() {
        return !plan.text("output").equals("filter") || plan.flag("new") || !Planes.isWritable(image);
    }

    /** Python sees one batch at a time, and takes each plane of several channels for a channel. */
    public boolean needsSurvey() {
        int channels = scope.channels.count();
        return batches().size() > 1 || (channels > 1 && scope.indices.size() > channels);
    }

    public void run(Waiter waiter) {
        List<List<Integer>> batches = batches();
        boolean changesPixels = !plan.text("output").equals("report");
        if (changesPixels) requireRoomForResults();
        Message survey = changesPixels && needsSurvey() ? new Survey().of(this, Collections.emptyList(), waiter) : new Message();
        for (int done = 0; done < batches.size(); done++) {
            IJ.showProgress(done, batches.size() + 1);
            List<Integer> batch = batches.get(done);
            Message pixels = pixels(batch);
            Message reply = Python.IMAGES.ask(request("run", batch).addAll(pixels).addAll(survey), waiter);
            if (changesPixels) recordLineage(Planes.checksums(pixels, "image"), Planes.checksums(reply, "result"));
            collect(reply, batch);
        }
        if (changesPixels) record = Python.IMAGES.ask(recordRequest(batches.get(0)), waiter).text("record");
    }

    private Message recordRequest(List<Integer> anyBatch) {
        Message request = request("record", anyBatch).addAll(applied);
        InfoRecord.describe(request, image);
        List<String> limits = new ArrayList<>();
        if (!makesNewImage() && scope.indices.size() < image.getStackSize()) limits.add(scope.inWords());
        if (position.selection != null) limits.add("within a selection");
        return limits.isEmpty() ? request : request.add("part", String.join(", ", limits));
    }

    private static void recordLineage(List<Long> sources, List<Long> results) {
        for (int i = 0; i < sources.size(); i++) Lineage.record(sources.get(i), results.get(i));
    }

    /** The image is changed only once all results are there, so Java must hold them beside it. */
    private void requireRoomForResults() {
        boolean hasBytes = plan.text("output").equals("image") && image.getBitDepth() != 24;
        long needed = scope.indices.size() * planePixels() * (hasBytes ? 1 : image.getBytesPerPixel());
        if (needed > freeBytes()) System.gc();
        if (needed > freeBytes()) {
            throw new Failure("The result needs " + ((needed >> 20) + 1) + " MB, and Fiji has " + (freeBytes() >> 20)
                    + " MB free. Close other images, raise the limit under Edit > Options > Memory & Threads, "
                    + "or use Enhance Folder, which works from file to file.");
        }
    }

    private static long freeBytes() {
        Runtime java = Runtime.getRuntime();
        return java.maxMemory() - java.totalMemory() + java.freeMemory();
    }

    private long planePixels() {
        return (long) image.getWidth() * image.getHeight();
    }

    /** All but the `pixels`. */
    public Message request(String action, List<Integer> batch) {
        Message request = Message.request(action, plan.text("command")).add("options", plan.text("options")).addAll(description);
        Planes.locate(request, "image", image, batch);
        for (SecondImage second : secondImages) second.describe(request, batch);
        return request;
    }

    /** The planes of the image and of its second images, and the regions. */
    public Message pixels(List<Integer> batch) {
        Message pixels = new Message().addAll(regions);
        addPlanes(pixels, "image", image, batch);
        for (SecondImage second : secondImages) addPlanes(pixels, second.role, second.image, second.planesFor(batch));
        return pixels;
    }

    private void addPlanes(Message message, String role, ImagePlus source, List<Integer> indices) {
        boolean large = plan.flag("volume") && indices.size() * planePixels() > MOST_PIXELS_SENT;
        if (large) Planes.addFetchable(message, role, source, indices);
        else Planes.add(message, role, source, indices);
    }

    public void collect(Message reply, List<Integer> batch) {
        if (plan.text("output").equals("report")) {
            reports.add(reply);
            return;
        }
        List<Object> planes = Planes.decode(reply);
        double[] ends = reply.numbers("result.display");
        for (int i = 0; i < batch.size(); i++) {
            results.put(batch.get(i), planes.get(i));
            if (ends.length > 0) displayRanges.put(batch.get(i), Arrays.copyOfRange(ends, 2 * i, 2 * i + 2));
        }
        for (String key : new String[] {"applied.channel", "applied.recipe"}) reply.texts(key).forEach(value -> applied.add(key, value));
        for (String key : new String[] {"result.calibration", "result.keeps_unit", "log", "note"}) {
            List<String> known = remarks.texts(key);
            for (String value : reply.texts(key)) {
                if (!known.contains(value)) remarks.add(key, value);
            }
        }
    }

    public List<List<Integer>> batches() {
        int size = plan.flag("volume") ? scope.depth() : (int) Math.max(1, BATCH_PIXELS / planePixels());
        List<List<Integer>> batches = new ArrayList<>();
        for (int first = 0; first < scope.indices.size(); first += size) {
            batches.add(scope.indices.subList(first, Math.min(first + size, scope.indices.size())));
        }
        return batches;
    }
}
