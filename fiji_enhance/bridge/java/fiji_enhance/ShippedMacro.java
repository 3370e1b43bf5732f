package fiji_enhance;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.python.Activity;
import ij.IJ;
import ij.Macro;
import ij.plugin.PlugIn;
import ij.plugin.frame.Editor;
import ij.plugin.frame.Recorder;

/** The plugin that runs one of the macros that come with Fiji Enhance or, with Shift held, opens it in an editor. */
public final class ShippedMacro implements PlugIn {
    @Override
    public void run(String name) {
        Guard.run(() -> execute(name));
    }

    private static void execute(String name) {
        IJ.resetEscape();
        SetUp.ensure();
        String options = Macro.getOptions();
        String source = Activity.ask(Message.request("macro", name)).text("source");
        if (options == null && IJ.shiftKeyDown()) {
            new Editor().create(name + ".ijm", source);
            return;
        }
        // Otherwise the Recorder would record the macro's dialogs as options of this command.
        if (options == null) Recorder.disableCommandRecording();
        IJ.setProperty(Guard.LAST_FAILURE, null);
        String outcome = IJ.runMacro(source, options == null ? "" : options.trim());
        // A macro that failed has already shown its error, so only the calling macro remains to be stopped.
        if ("[aborted]".equals(outcome)) IJ.setProperty(Guard.LAST_FAILURE, name + " stopped.");
        if (IJ.getProperty(Guard.LAST_FAILURE) != null) throw Failure.cancelled();
        if (options == null && Recorder.record && !Recorder.scriptMode()) {
            // A macro that asked the user returns the answers as its argument.
            String argument = outcome == null ? "" : ", " + Command.quoted(outcome);
            Recorder.recordString("run(" + Command.quoted(name.replace('_', ' ')) + argument + ");\n");
        }
    }
}
