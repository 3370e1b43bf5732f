package fiji_enhance;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.dialogs.CommandDialog;
import fiji_enhance.dialogs.Gallery;
import fiji_enhance.images.FileRecords;
import fiji_enhance.images.InfoRecord;
import fiji_enhance.images.Job;
import fiji_enhance.images.Output;
import fiji_enhance.images.Planes;
import fiji_enhance.images.Position;
import fiji_enhance.python.Activity;
import fiji_enhance.python.FolderRun;
import ij.IJ;
import ij.ImagePlus;
import ij.Macro;
import ij.WindowManager;
import ij.macro.Interpreter;
import ij.plugin.PlugIn;
import ij.plugin.frame.Recorder;
import java.util.Collections;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Every command of the menu. Its argument is the name under which Python knows it. */
public final class Command implements PlugIn {
    private static final Pattern VARIABLE = Pattern.compile("&(\\w+)");

    static {
        FileRecords.watch();
    }

    @Override
    public void run(String command) {
        Guard.run(() -> execute(command));
    }

    private static void execute(String command) {
        IJ.resetEscape();
        ImagePlus image = WindowManager.getCurrentImage();
        SetUp.ensure();
        String options = Macro.getOptions();
        if (options != null || Failure.nobodyIsWatching()) {
            Message plan = readOptions(command, options);
            if (plan.has("subject")) image = Planes.titled(plan.text("subject"));
            perform(plan, image, image == null ? null : new Position(image), () -> { });
            return;
        }
        Recorder.disableCommandRecording(); // only a run that succeeds is recorded
        Message form = describe(command, about(image));
        Map<String, String> values = null;
        if (form.has("tile")) {
            int tile = chooseTile(command, form, about(image));
            command = form.texts("tile").get(tile);
            String recipe = form.texts("tile.recipe").get(tile);
            if (!recipe.isEmpty()) values = Collections.singletonMap("recipe", recipe);
            CommandDialog.forget(command); // so that it opens on what the tile showed
            form = describe(command, about(image));
        }
        converse(command, form, form.flag("imageless") ? null : image, values);
    }

    private static int chooseTile(String command, Message form, Message aboutImage) {
        return Gallery.choose(form, number -> Message.request("picture", command).add("number", number).addAll(aboutImage));
    }

    private static Message describe(String command, Message aboutImage) {
        return Activity.ask(Message.request("describe", command).addAll(aboutImage));
    }

    /** The planes on the screen, and what else a dialog's first values depend on. */
    private static Message about(ImagePlus image) {
        Message request = new Message();
        if (image == null) return request;
        Planes.requireOpen(image);
        Planes.describe(request, "image", image);
        InfoRecord.describe(request, image);
        Position position = new Position(image);
        Planes.addAsShown(request, image, position);
        request.add("planes", image.getStackSize()).add("slices", image.getNSlices()).add("frames", image.getNFrames());
        if (position.selection != null) request.addBytes("selection", Planes.inside(position.selection, image));
        for (ImagePlus other : Planes.openImages()) {
            if (other == image) continue;
            boolean fits = other.getWidth() == image.getWidth() && other.getHeight() == image.getHeight();
            request.add("other", other.getTitle()).add("other.fits", fits).add("other.bits", other.getBitDepth());
        }
        return request;
    }

    /** A mistake opens the dialog again, with what was typed and what is wrong. */
    private static void converse(String command, Message form, ImagePlus image, Map<String, String> values) {
        String problem = "";
        while (true) {
            CommandDialog.Answer answer = CommandDialog.ask(command, form, image, values, problem);
            values = answer.values;
            AtomicBoolean recorded = new AtomicBoolean();
            try {
                IJ.resetEscape();
                Message plan = Activity.ask(CommandDialog.settings(command, values));
                perform(plan, image, answer.position, () -> {
                    record(plan, image);
                    recorded.set(true);
                });
                return;
            } catch (Failure failure) {
                if (failure.isCancellation() || recorded.get()) throw failure;
                problem = failure.getMessage();
            }
        }
    }

    /** `beforeShowing` comes before any new window, whose selection ImageJ records at once. */
    private static void perform(Message plan, ImagePlus image, Position position, Runnable beforeShowing) {
        if (plan.flag("imageless")) {
            Message reply = FolderRun.run(plan);
            beforeShowing.run();
            Output.report(reply, null);
            IJ.showStatus(plan.text("name") + ": finished");
            return;
        }
        if (image == null) throw new Failure("There is no image. Open one first.");
        if (!image.lockSilently()) {
            throw new Failure("\"" + image.getTitle() + "\" is locked by another command. Wait until that ends.");
        }
        try {
            long start = System.currentTimeMillis();
            Job job = new Job(plan, image, position, false);
            try (Activity activity = new Activity(plan.text("name"))) {
                job.run(activity);
            }
            beforeShowing.run();
            Output.deliver(job);
            IJ.showTime(image, start, plan.text("name") + ": ");
        } finally {
            image.unlock();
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
        return Activity.ask(request);
    }
}
