package fiji_enhance;

import ij.IJ;
import ij.ImagePlus;
import ij.Macro;
import ij.WindowManager;
import ij.macro.Interpreter;
import ij.plugin.PlugIn;
import ij.plugin.frame.Recorder;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Every command of the menu. Its argument is the name under which Python knows it. */
public final class Command implements PlugIn {
    private static final Pattern VARIABLE = Pattern.compile("&(\\w+)");

    @Override
    public void run(String command) {
        Failure.guard(() -> execute(command));
    }

    private static void execute(String command) {
        IJ.resetEscape();
        ImagePlus image = WindowManager.getCurrentImage();
        SetUp.ensure();
        String options = Macro.getOptions();
        if (options != null || Failure.nobodyIsWatching()) {
            perform(command, readOptions(command, options), image, () -> { });
            return;
        }
        Recorder.disableCommandRecording(); // only a run that succeeds is recorded
        IJ.showStatus("Fiji Enhance is getting ready...");
        Message form = describe(command, image);
        IJ.showStatus("");
        if (form.has("tile")) {
            command = Gallery.choose(form);
            CommandDialog.forget(command); // so that it opens on what the tile showed
            form = describe(command, image);
        }
        converse(command, form, form.flag("imageless") ? null : image);
    }

    private static Message describe(String command, ImagePlus image) {
        Message request = Message.request("describe", command);
        if (image == null) return Python.ask(request);
        Planes.requireOpen(image);
        Planes.describe(request, "image", image);
        request.addBytes("image.plane", Planes.encode(Planes.pixels(image, image.getCurrentSlice())));
        if (image.getBitDepth() != 24) request.addBytes("image.colors", Planes.colors(image.getProcessor()));
        request.add("planes", image.getStackSize()).add("slices", image.getNSlices()).add("frames", image.getNFrames());
        byte[] selection = Planes.selection(image);
        if (selection != null) request.addBytes("selection", selection);
        for (ImagePlus other : Planes.openImages()) {
            if (other == image) continue;
            boolean fits = other.getWidth() == image.getWidth() && other.getHeight() == image.getHeight();
            request.add("other", other.getTitle()).add("other.fits", fits).add("other.bits", other.getBitDepth());
        }
        return Python.ask(request);
    }

    /** A mistake opens the dialog again, with what was typed and what is wrong. */
    private static void converse(String command, Message form, ImagePlus image) {
        Map<String, String> values = null;
        String problem = "";
        while (true) {
            values = CommandDialog.ask(command, form, image, values, problem);
            boolean[] recorded = {false};
            try {
                IJ.resetEscape();
                Message plan = Python.ask(CommandDialog.settings(command, values));
                perform(command, plan, image, () -> {
                    record(plan, image);
                    recorded[0] = true;
                });
                return;
            } catch (Failure failure) {
                if (failure.isCancellation() || recorded[0]) throw failure;
                problem = failure.getMessage();
            }
        }
    }

    /** `beforeShowing` comes before any new window, whose selection ImageJ records at once. */
    private static void perform(String command, Message plan, ImagePlus current, Runnable beforeShowing) {
        IJ.showStatus(plan.text("label"));
        if (plan.flag("imageless")) {
            Message reply = Errand.run(command, plan);
            beforeShowing.run();
            Output.report(reply, null);
            return;
        }
        if (current == null) throw new Failure("There is no image. Open one first.");
        Job job = new Job(command, plan, current, false);
        if (!job.image.lockSilently()) {
            throw new Failure("\"" + job.image.getTitle() + "\" is locked by another command. Wait until that ends.");
        }
        try {
            long start = System.currentTimeMillis();
            job.run();
            beforeShowing.run();
            Output.deliver(job);
            IJ.showTime(job.image, start, plan.text("name") + ": ");
        } finally {
            job.image.unlock();
        }
    }

    private static void record(Message plan, ImagePlus image) {
        // The user may have clicked on another image while the dialog was open.
        boolean moved = image != null && image != WindowManager.getCurrentImage();
        if (moved && image.getWindow() != null) WindowManager.setCurrentWindow(image.getWindow());
        if (!Recorder.record) return;
        if (moved && !Recorder.scriptMode()) Recorder.recordString("selectImage(" + quoted(image.getTitle()) + ");\n");
        Recorder.recordString(plan.text(Recorder.scriptMode() ? "script_line" : "macro_line") + "\n");
    }

    static String quoted(String text) {
        return "\"" + text.replace("\\", "\\\\").replace("\"", "\\\"").replace("\n", "\\n") + "\"";
    }

    /** Python parses the options: ImageJ would turn a mistyped one into a default. */
    private static Message readOptions(String command, String options) {
        Message request = Message.request("prepare", command).add("options", options == null ? "" : options);
        Interpreter macro = Interpreter.getInstance();
        for (Matcher name = VARIABLE.matcher(request.text("options")); macro != null && name.find(); ) {
            String value = macro.getVariableAsString(name.group(1));
            if (value != null) request.add("variable", name.group(1)).add("variable.value", value);
        }
        return Python.ask(request);
    }
}
