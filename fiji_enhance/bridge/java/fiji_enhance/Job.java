package fiji_enhance;

import ij.IJ;
import ij.ImagePlus;
import ij.WindowManager;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;

/** One run of a command: sends the planes in batches and collects the replies. Changes nothing. */
final class Job {
    /** Enough planes for all cores, and few enough for progress and Esc. */
    private static final long BATCH_PIXELS = 4_000_000;

    /** What Python made of the options. */
    final Message plan;
    final ImagePlus image;
    final Scope scope;
    /** Result planes by stack index, for commands that give one for each plane. */
    final SortedMap<Integer, Object> results = new TreeMap<>();
    /** The display range that fits each of them, if their units are new. */
    final Map<Integer, double[]> displayRanges = new TreeMap<>();
    /** What else Python said of them: their calibration, and remarks for the Log. */
    final Message remarks = new Message();
    /** The replies of the other commands. */
    final List<Message> reports = new ArrayList<>();

    private final String command;
    private final boolean preview;
    private final Map<Integer, Object> originals;

    Job(String command, Message plan, ImagePlus current) {
        this(command, plan, current, null);
    }

    /** For a preview. `originals` stand in for the planes that it has painted over. */
    Job(String command, Message plan, ImagePlus current, Map<Integer, Object> originals) {
        this.command = command;
        this.plan = plan;
        this.preview = originals != null;
        this.originals = preview ? originals : Collections.emptyMap();
        image = plan.has("subject") ? titled(plan.text("subject")) : current;
        scope = new Scope(image, plan.flag("stack") && !preview, plan.flag("volume"));
    }

    Job run() {
        List<List<Integer>> batches = batches();
        Message survey = new Message();
        try {
            if (plan.flag("survey") && batches.size() > 1) {
                for (List<Integer> batch : batches) survey = Python.ask(request("survey", batch, survey));
            }
            for (int done = 0; done < batches.size(); done++) {
                IJ.showProgress(done, batches.size() + 1);
                List<Integer> batch = batches.get(done);
                Message request = request("run", batch, survey).add("preview", preview);
                boolean allPlanes = image.getStack().isVirtual() || scope.indices.size() == image.getStackSize();
                request.add("replaces_all", allPlanes && !preview);
                addSecondImages(request, batch);
                collect(Python.ask(request), batch);
            }
        } finally {
            IJ.showProgress(1.0);
        }
        return this;
    }

    Message request(String action, List<Integer> batch, Message survey) {
        Message request = Message.request(action, command).add("options", plan.text("options"));
        for (String extreme : survey.texts("extremes")) request.add("extremes", extreme);
        addImage(request, "image", image, batch);
        if (scope.overTime) request.add("image.axis", "T");
        for (String role : plan.texts("roi")) {
            request.addBytes(role + ".inside", Planes.inside(Regions.named(plan.text(role + ".name")), image));
        }
        byte[] selection = Planes.selection(image);
        return selection == null ? request : request.addBytes("selection", selection);
    }

    private void collect(Message reply, List<Integer> batch) {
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
        for (String key : new String[] {"result.calibration", "result.keeps_unit", "log", "note"}) {
            List<String> known = remarks.texts(key);
            for (String value : reply.texts(key)) {
                if (!known.contains(value)) remarks.add(key, value);
            }
        }
    }

    private List<List<Integer>> batches() {
        long planePixels = (long) image.getWidth() * image.getHeight();
        int size = plan.flag("volume") ? scope.depth() : (int) Math.max(1, BATCH_PIXELS / planePixels);
        List<List<Integer>> batches = new ArrayList<>();
        for (int first = 0; first < scope.indices.size(); first += size) {
            batches.add(scope.indices.subList(first, Math.min(first + size, scope.indices.size())));
        }
        return batches;
    }

    private void addSecondImages(Message request, List<Integer> batch) {
        for (String role : plan.texts("role")) {
            ImagePlus second = titled(plan.text(role + ".title"));
            List<Integer> indices = batch;
            if (plan.flag(role + ".whole")) {
                indices = new Scope(second, true, false).indices;
            } else if (second.getStackSize() == 1 || image.getStackSize() == 1) {
                indices = Collections.nCopies(batch.size(), second.getCurrentSlice());
            } else if (second.getStackSize() != image.getStackSize()) {
                throw new Failure(role + " \"" + second.getTitle() + "\" has " + second.getStackSize()
                        + " planes, and must have 1 or, like \"" + image.getTitle() + "\", "
                        + image.getStackSize() + ".");
            }
            addImage(request, role, second, indices);
        }
    }

    private void addImage(Message request, String role, ImagePlus source, List<Integer> indices) {
        Planes.describe(request, role, source);
        for (int index : indices) {
            boolean painted = source == image && originals.containsKey(index);
            Object pixels = painted ? originals.get(index) : Planes.pixels(source, index);
            request.addBytes(role + ".plane", Planes.encode(pixels));
            request.add(role + ".index", source.getStackSize() > 1 ? index : "");
        }
    }

    /** Only the exact title: ImageJ's own look-up ignores case. */
    private static ImagePlus titled(String title) {
        List<String> open = new ArrayList<>();
        int[] ids = WindowManager.getIDList();
        for (int id : ids == null ? new int[0] : ids) {
            ImagePlus image = WindowManager.getImage(id);
            if (image.getTitle().equals(title)) return image;
            open.add("\"" + image.getTitle() + "\"");
        }
        throw new Failure("No open image is titled \"" + title + "\". Open are: " + String.join(", ", open)
                + ". A title with spaces goes in [square brackets].");
    }
}
