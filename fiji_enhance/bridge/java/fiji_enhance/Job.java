package fiji_enhance;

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
final class Job {
    /** Enough planes for all cores, and few enough for progress and Esc. */
    private static final long BATCH_PIXELS = 4_000_000;

    /** What Python made of the options. */
    final Message plan;
    final ImagePlus image;
    final Scope scope;
    /** ImageJ can undo one plane only. */
    final boolean canBeUndone;
    /** Result planes by stack index, for commands that give one for each plane. */
    final SortedMap<Integer, Object> results = new TreeMap<>();
    /** The display range that fits each of them, if their units are new. */
    final Map<Integer, double[]> displayRanges = new TreeMap<>();
    /** What else Python said of them: their calibration, and remarks for the Log. */
    final Message remarks = new Message();
    /** The replies of the other commands. */
    final List<Message> reports = new ArrayList<>();

    private final String command;
    /** Whether the result needs no old pixel beside it, so that it may have its own calibration. */
    private final boolean replacesAll;

    /** With `shownOnly`, it is for the planes on the screen, and what they depend on. */
    Job(String command, Message plan, ImagePlus current, boolean shownOnly) {
        this.command = command;
        this.plan = plan;
        image = plan.has("subject") ? Planes.titled(plan.text("subject")) : current;
        Planes.requireOpen(image);
        Scope whole = new Scope(image, plan.flag("stack"), plan.flag("volume"));
        scope = shownOnly ? new Scope(image, false, plan.flag("volume")) : whole;
        replacesAll = makesNewImage() || whole.indices.size() == image.getStackSize();
        canBeUndone = makesNewImage() || whole.indices.size() == 1;
    }

    boolean makesNewImage() {
        return !plan.text("output").equals("filter") || plan.flag("new") || !Planes.isWritable(image);
    }

    void run() {
        List<List<Integer>> batches = batches();
        Message survey = new Message();
        try {
            if (plan.flag("survey") && batches.size() > 1) {
                for (List<Integer> batch : batches) {
                    survey = Python.ask(request("survey", batch).addAll(pixels(batch)).addAll(survey));
                }
            }
            for (int done = 0; done < batches.size(); done++) {
                IJ.showProgress(done, batches.size() + 1);
                List<Integer> batch = batches.get(done);
                collect(Python.ask(request("run", batch).addAll(pixels(batch)).addAll(survey)), batch);
            }
        } finally {
            IJ.showProgress(1.0);
        }
    }

    /** All but the `pixels`. */
    Message request(String action, List<Integer> batch) {
        Message request = Message.request(action, command).add("options", plan.text("options"));
        request.add("replaces_all", replacesAll);
        if (scope.overTime) request.add("image.axis", "T");
        forEachImage(batch, (role, source, indices) -> {
            Planes.describe(request, role, source);
            for (int index : indices) request.add(role + ".index", source.getStackSize() > 1 ? index : "");
        });
        return request;
    }

    /** The planes of the image and of its second images, and the regions. */
    Message pixels(List<Integer> batch) {
        Message pixels = new Message();
        forEachImage(batch, (role, source, indices) -> {
            for (int index : indices) pixels.addBytes(role + ".plane", Planes.encode(Planes.pixels(source, index)));
        });
        for (String role : plan.texts("roi")) {
            pixels.addBytes(role + ".inside", Planes.inside(Regions.named(plan.text(role + ".name")), image));
        }
        byte[] selection = Planes.selection(image);
        return selection == null ? pixels : pixels.addBytes("selection", selection);
    }

    void collect(Message reply, List<Integer> batch) {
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

    List<List<Integer>> batches() {
        long planePixels = (long) image.getWidth() * image.getHeight();
        int size = plan.flag("volume") ? scope.depth() : (int) Math.max(1, BATCH_PIXELS / planePixels);
        List<List<Integer>> batches = new ArrayList<>();
        for (int first = 0; first < scope.indices.size(); first += size) {
            batches.add(scope.indices.subList(first, Math.min(first + size, scope.indices.size())));
        }
        return batches;
    }

    private interface ImageVisitor {
        void visit(String role, ImagePlus source, List<Integer> indices);
    }

    private void forEachImage(List<Integer> batch, ImageVisitor visitor) {
        visitor.visit("image", image, batch);
        for (String role : plan.texts("role")) {
            ImagePlus second = Planes.titled(plan.text(role + ".title"));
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
            visitor.visit(role, second, indices);
        }
    }
}
