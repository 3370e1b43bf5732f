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

    /** Runs a command's body, and reports its failure. */
    static void guard(Runnable body) {
        // ImageJ renames a thread that calls run(). A click in the menu must not stop another's macro.
        Interpreter macro = Thread.currentThread().getName().startsWith("Run$_") ? Interpreter.getInstance() : null;
        try {
            body.run();
        } catch (Failure failure) {
            failure.report(macro);
        } catch (OutOfMemoryError error) {
            new Failure("ImageJ ran out of memory. Close other images, process fewer slices, or "
                    + "raise Edit > Options > Memory & Threads.").report(macro);
        }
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

    private void report(Interpreter macro) {
        IJ.showStatus(isCancellation() ? "Cancelled" : "");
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
