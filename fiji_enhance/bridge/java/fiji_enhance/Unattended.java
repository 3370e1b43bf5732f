package fiji_enhance;

import ij.IJ;
import ij.Macro;
import ij.gui.MultiLineLabel;
import ij.macro.Interpreter;
import java.awt.AWTEvent;
import java.awt.Component;
import java.awt.Dialog;
import java.awt.GraphicsEnvironment;
import java.awt.Label;
import java.awt.Toolkit;
import java.awt.event.WindowEvent;
import java.lang.reflect.Field;
import java.util.regex.Pattern;

/** The runner behind {@code fiji-enhance macro}, for macros whose dialogs nobody is there to answer. */
public final class Unattended {
    private static final Pattern EXIT_WITH_MESSAGE = Pattern.compile("\\bexit\\s*\\(\\s*[^\\s)]");

    private Unattended() {}

    /**
     * Runs a macro. Returns null if it succeeded, and otherwise the reason, or "" if the reason has been printed
     * already.
     */
    public static String run(String source, String argument) {
        Interpreter macro = new Interpreter();
        if (!GraphicsEnvironment.isHeadless()) closeDialogs(macro);
        IJ.setProperty(Guard.LAST_FAILURE, null);
        IJ.getErrorMessage(); // reading it clears it
        PluginCrashes crashes = new PluginCrashes();
        System.setOut(crashes);
        boolean stopped = false;
        try {
            macro.run(source, argument);
        } catch (RuntimeException error) {
            if (String.valueOf(error.getMessage()).contains("headless dialog")) {
                return "Nobody can answer its dialog. Pass the values in ARGUMENT instead.";
            }
            if (!Macro.MACRO_CANCELED.equals(error.getMessage())) return error.toString();
            stopped = true;
        }
        if (crashes.first() != null) return crashes.first();
        if (macro.wasError() || IJ.getProperty(Guard.LAST_FAILURE) != null) return "";
        if (IJ.getErrorMessage() != null) return ""; // such as a missing file, after which ImageJ goes on
        if (!stopped) return null;
        // ImageJ ends a macro in the same way for exit() and for exit("error message").
        String[] lines = source.split("\n");
        String line = lines[Math.max(0, Math.min(macro.getLineNumber(), lines.length) - 1)];
        return EXIT_WITH_MESSAGE.matcher(line).find() ? "" : null;
    }

    /** Installs a listener that prints the text of any dialog that opens, closes the dialog, and aborts the macro. */
    private static void closeDialogs(Interpreter macro) {
        Toolkit.getDefaultToolkit().addAWTEventListener(event -> {
            if (event.getID() != WindowEvent.WINDOW_OPENED || !(event.getSource() instanceof Dialog)) return;
            Dialog dialog = (Dialog) event.getSource();
            String message = dialog.getTitle().equals("Macro Error") ? textOf(dialog)
                    : "Nobody can answer the macro's dialog \"" + dialog.getTitle() + "\": " + textOf(dialog);
            System.err.println(message);
            IJ.setProperty(Guard.LAST_FAILURE, message);
            macro.setIgnoreErrors(true);
            macro.abort(message);
            dialog.dispatchEvent(new WindowEvent(dialog, WindowEvent.WINDOW_CLOSING));
            dialog.dispose();
        }, AWTEvent.WINDOW_EVENT_MASK);
    }

    private static String textOf(Dialog dialog) {
        StringBuilder text = new StringBuilder();
        for (Component part : dialog.getComponents()) {
            if (part instanceof Label) text.append(((Label) part).getText()).append(' ');
            if (!(part instanceof MultiLineLabel)) continue;
            try {
                Field lines = MultiLineLabel.class.getDeclaredField("lines"); // it has no getter
                lines.setAccessible(true);
                text.append(String.join(" ", (String[]) lines.get(part))).append(' ');
            } catch (ReflectiveOperationException changed) {
                text.append(dialog.getTitle());
            }
        }
        return text.toString().trim();
    }
}
