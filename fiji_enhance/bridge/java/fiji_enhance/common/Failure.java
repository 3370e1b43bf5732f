package fiji_enhance.common;

import ij.IJ;
import ij.Macro;
import java.awt.GraphicsEnvironment;

/** Ends a command, and the macro that ran it. The message is written for the user. */
public final class Failure extends RuntimeException {
    private static final long serialVersionUID = 1L;

    /** Whether Python said so, and is well. */
    public final boolean fromPython;

    public Failure(String message) {
        this(message, false);
    }

    public Failure(String message, boolean fromPython) {
        super(message);
        this.fromPython = fromPython;
    }

    /** Esc or Cancel: nothing to report. */
    public static Failure cancelled() {
        return new Failure(Macro.MACRO_CANCELED);
    }

    public static boolean nobodyIsWatching() {
        return GraphicsEnvironment.isHeadless() || IJ.getInstance() == null;
    }

    /** ImageJ renames a thread that calls run(), as macros and scripts do. */
    public static boolean isInMacro() {
        return Thread.currentThread().getName().startsWith("Run$_");
    }

    public boolean isCancellation() {
        return getMessage().equals(Macro.MACRO_CANCELED);
    }
}
