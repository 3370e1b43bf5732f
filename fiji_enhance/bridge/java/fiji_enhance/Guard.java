package fiji_enhance;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Screen;
import ij.IJ;
import ij.Macro;
import ij.macro.Interpreter;

/** The error handling that all our commands share. */
final class Guard {
    /** The ImageJ property that keeps the last failure's message, for whoever ran the macro. */
    static final String LAST_FAILURE = "fiji_enhance.failure";

    private Guard() {}

    /**
     * Runs a command's body. A failure is shown in a dialog if the user chose the command in the menu, and
     * otherwise stops the macro.
     */
    static void run(Runnable body) {
        boolean clicked = !Failure.isInMacro() && !Failure.nobodyIsWatching();
        Interpreter macro = Failure.isInMacro() ? Interpreter.getInstance() : null;
        Failure failure;
        try {
            body.run();
            return;
        } catch (Failure thrown) {
            failure = thrown;
        } catch (OutOfMemoryError error) {
            failure = new Failure("ImageJ ran out of memory. Close other images, process fewer slices, or "
                    + "raise Edit > Options > Memory & Threads.");
        }
        IJ.showStatus(failure.isCancellation() ? "Cancelled" : "");
        if (!clicked) {
            stop(macro, failure);
        } else if (!failure.isCancellation()) {
            // Not ImageJ's own error dialog, which stops whichever macro is running.
            Screen.tell("Fiji Enhance", failure.getMessage());
        }
    }

    /** Reports the failure, unless it is a cancellation, and aborts the calling macro or script. */
    private static void stop(Interpreter macro, Failure failure) {
        if (!failure.isCancellation()) {
            IJ.setProperty(LAST_FAILURE, failure.getMessage());
            if (Failure.nobodyIsWatching()) System.err.println("Fiji Enhance: " + failure.getMessage());
            else IJ.error("Fiji Enhance", wrap(failure.getMessage()));
        }
        if (macro != null) {
            macro.setIgnoreErrors(true); // or it opens a dialog of its own
            macro.abort(failure.getMessage());
        }
        Macro.abort();
    }

    /** Breaks text into lines, as ImageJ's dialogs do not. */
    private static String wrap(String text) {
        return text.replaceAll("(?m)(.{1,56})(?: +|$)", "$1\n").replace("\n\n", "\n").trim();
    }
}
