package fiji_enhance;

import ij.IJ;
import ij.ImagePlus;
import ij.Macro;
import ij.WindowManager;
import ij.macro.Interpreter;
import ij.plugin.PlugIn;
import ij.plugin.frame.Recorder;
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
        ImagePlus current = WindowManager.getCurrentImage();
        String options = Macro.getOptions();
        boolean interactive = options == null && !Failure.nobodyIsWatching();
        if (interactive) Recorder.disableCommandRecording(); // only a run that succeeds is recorded
        if (current == null) throw new Failure("There is no image. Open one first.");
        Message plan = interactive ? askUser(command, current) : readOptions(command, options);

        Job job = new Job(command, plan, current);
        lock(job.image);
        try {
            long start = System.currentTimeMillis();
            IJ.showStatus(plan.text("label"));
            Output.deliver(job.run());
            IJ.showTime(job.image, start, plan.text("name") + ": ");
        } finally {
            job.image.unlock();
        }
        if (interactive && Recorder.record) {
            Recorder.recordString(plan.text(Recorder.scriptMode() ? "script_line" : "macro_line") + "\n");
        }
    }

    /** A mistake opens the dialog again, with what was typed. */
    private static Message askUser(String command, ImagePlus image) {
        lock(image);
        try {
            while (true) {
                Message settings = new CommandDialog(command, image).show();
                try {
                    return Python.ask(settings);
                } catch (Failure failure) {
                    if (failure.isCancellation()) throw failure;
                    IJ.showMessage("Fiji Enhance", failure.wrapped());
                }
            }
        } finally {
            image.unlock();
        }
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

    private static void lock(ImagePlus image) {
        if (!image.lockSilently()) {
            throw new Failure("\"" + image.getTitle() + "\" is locked by another command. Wait until that ends.");
        }
    }
}
