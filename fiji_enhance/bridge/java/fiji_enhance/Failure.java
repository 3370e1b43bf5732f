package fiji_enhance;

import ij.IJ;
import ij.Macro;
import ij.macro.Interpreter;
import java.awt.GraphicsEnvironment;

/** Ends a command, and the macro that ran it. The message is written for the user. */
final class Failure extends RuntimeException {
    private static final long serialVersionUID = 1L;
    /** Where the last message is kept, for whoever ran the macro. */
    static final String PROPERTY = "fiji_enhance.failure";

    /** Whether Python said so, and is well. */
    final boolean fromPython;

    Failure(String message) {
        this(message, false);
    }

    Failure(String message, boolean fromPython) {
        super(message);
        this.fromPython = fromPython;
    }

    /** Esc or Cancel: nothing to report. */
    static Failure cancelled() {
        return new Failure(Macro.MACRO_CANCELED);
    }

    static boolean nobodyIsWatching() {
        return GraphicsEnvironment.isHeadless() || IJ.getInstance() == null;
    }

    /** ImageJ renames a thread that calls run(), as macros and scripts do. */
    static boolean isInMacro() {
        return Thread.currentThread().getName().startsWith("Run$_");
    }

    /** Runs a command's body, and reports its failure. */
    static void guard(Runnable body) {
        boolean clicked = !isInMacro() && !nobodyIsWatching();
        Interpreter macro = isInMacro() ? Interpreter.getInstance() : null;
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
        if (!clicked) failure.stop(macro);
        // ImageJ's own error dialog would stop whichever macro is running, also another's.
        else if (!failure.isCancellation()) Screen.tell("Fiji Enhance", failure.getMessage());
    }

    boolean isCancellation() {
        return getMessage().equals(Macro.MACRO_CANCELED);
    }

    /** Breaks text into lines, as ImageJ's dialogs do not. */
    static String wrap(String text) {
        return text.replaceAll("(?m)(.{1,56})(?: +|$)", "$1\n").replace("\n\n", "\n").trim();
    }

    /** A reply's notes as sentences, or "". */
    static String notesOf(Message reply) {
        StringBuilder text = new StringBuilder();
        for (String note : reply.texts("note")) {
            text.append(Character.toUpperCase(note.charAt(0))).append(note.substring(1)).append(". ");
        }
        return text.toString().trim();
    }

    private void stop(Interpreter macro) {
        if (!isCancellation()) {
            IJ.setProperty(PROPERTY, getMessage());
            if (nobodyIsWatching()) System.err.println("Fiji Enhance: " + getMessage());
            else IJ.error("Fiji Enhance", wrap(getMessage()));
        }
        if (macro != null) {
            macro.setIgnoreErrors(true); // or it opens a dialog of its own
            macro.abort(getMessage());
        }
        Macro.abort();
    }
}
