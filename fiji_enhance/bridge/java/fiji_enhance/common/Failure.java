package fiji_enhance.common;

import ij.IJ;
import ij.Macro;
import java.awt.GraphicsEnvironment;

/** An error that ends a command, and the macro that ran it. The message is written for the user. */
public final class Failure extends RuntimeException {
    private static final long serialVersionUID = 1L;

    /** Whether Python reported this error in a reply, which means that Python itself is still running. */
    public final boolean fromPython;

    public Failure(String message) {
        this(message, false);
    }

    public Failure(String message, boolean fromPython) {
        super(message);
        this.fromPython = fromPython;
    }

    /** Returns the failure that stands for Esc or Cancel. It ends the command without a message. */
    public static Failure cancelled() {
        return new Failure(Macro.MACRO_CANCELED);
    }

    /** Returns whether ImageJ runs without its window, so that no dialog can be answered. */
    public static boolean nobodyIsWatching() {
        return GraphicsEnvironment.isHeadless() || IJ.getInstance() == null;
    }

    /** Returns whether a macro or script called this command. ImageJ renames a thread that calls run(), as those do. */
    public static boolean isInMacro() {
        return Thread.currentThread().getName().startsWith("Run$_");
    }

    public boolean isCancellation() {
        return getMessage().equals(Macro.MACRO_CANCELED);
    }
}
