package fiji_enhance;

import ij.IJ;
import ij.Macro;
import ij.plugin.PlugIn;
import ij.plugin.frame.Editor;

/** Runs one of the macros that come with Fiji Enhance or, with Shift held, opens it. */
public final class ShippedMacro implements PlugIn {
    @Override
    public void run(String name) {
        Failure.guard(() -> execute(name));
    }

    private static void execute(String name) {
        IJ.resetEscape();
        String options = Macro.getOptions();
        String source = Python.ask(Message.request("macro", name)).text("source");
        if (options == null && IJ.shiftKeyDown()) {
            new Editor().create(name + ".ijm", source);
            return;
        }
        IJ.setProperty(Failure.PROPERTY, null);
        String outcome = IJ.runMacro(source, options == null ? "" : options.trim());
        // The macro has said what went wrong. What is left is to stop the one that called it.
        if ("[aborted]".equals(outcome)) IJ.setProperty(Failure.PROPERTY, name + " stopped.");
        if (IJ.getProperty(Failure.PROPERTY) != null) throw Failure.cancelled();
    }
}
